package v1alpha1

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
)

// Object is a resource of any of Keyturn's kinds.
// +kubebuilder:object:generate=false
type Object interface {
	metav1.Object
	runtime.Object
	// GetUnreadable is nil if the whole object was decoded.
	GetUnreadable() *Unreadable
}

// UnmarshalJSON notes a spec or status that it cannot read in Unreadable, and does not fail on it.
func (u *User) UnmarshalJSON(data []byte) (err error) {
	type plain User
	u.Unreadable, err = decodeObject(data, (*plain)(u), &u.Spec, &u.Status)
	return err
}

// MarshalJSON keeps a spec that could not be read.
func (u User) MarshalJSON() ([]byte, error) {
	type plain User
	return encodeObject(plain(u), u.Unreadable)
}

// GetUnreadable implements Object.
func (u *User) GetUnreadable() *Unreadable { return u.Unreadable }

// UnmarshalJSON notes a spec or status that it cannot read in Unreadable, and does not fail on it.
func (r *AuthRole) UnmarshalJSON(data []byte) (err error) {
	type plain AuthRole
	r.Unreadable, err = decodeObject(data, (*plain)(r), &r.Spec, &r.Status)
	return err
}

// MarshalJSON keeps a spec that could not be read.
func (r AuthRole) MarshalJSON() ([]byte, error) {
	type plain AuthRole
	return encodeObject(plain(r), r.Unreadable)
}

// GetUnreadable implements Object.
func (r *AuthRole) GetUnreadable() *Unreadable { return r.Unreadable }

// UnmarshalJSON notes a spec or status that it cannot read in Unreadable, and does not fail on it.
func (k *SigningKey) UnmarshalJSON(data []byte) (err error) {
	type plain SigningKey
	k.Unreadable, err = decodeObject(data, (*plain)(k), &k.Spec, &k.Status)
	k.EmptyFields = EmptyFieldsOf(data)
	return err
}

// MarshalJSON keeps a spec that could not be read.
func (k SigningKey) MarshalJSON() ([]byte, error) {
	type plain SigningKey
	return encodeObject(plain(k), k.Unreadable)
}

// GetUnreadable implements Object.
func (k *SigningKey) GetUnreadable() *Unreadable { return k.Unreadable }

// UnmarshalJSON notes a spec or status that it cannot read in Unreadable, and does not fail on it.
func (k *APIKey) UnmarshalJSON(data []byte) (err error) {
	type plain APIKey
	k.Unreadable, err = decodeObject(data, (*plain)(k), &k.Spec, &k.Status)
	return err
}

// MarshalJSON keeps a spec that could not be read.
func (k APIKey) MarshalJSON() ([]byte, error) {
	type plain APIKey
	return encodeObject(plain(k), k.Unreadable)
}

// GetUnreadable implements Object.
func (k *APIKey) GetUnreadable() *Unreadable { return k.Unreadable }

// UnmarshalJSON notes a spec or status that it cannot read in Unreadable, and does not fail on it.
func (p *IdentityProvider) UnmarshalJSON(data []byte) (err error) {
	type plain IdentityProvider
	p.Unreadable, err = decodeObject(data, (*plain)(p), &p.Spec, &p.Status)
	p.EmptyFields = EmptyFieldsOf(data)
	return err
}

// MarshalJSON keeps a spec that could not be read.
func (p IdentityProvider) MarshalJSON() ([]byte, error) {
	type plain IdentityProvider
	return encodeObject(plain(p), p.Unreadable)
}

// GetUnreadable implements Object.
func (p *IdentityProvider) GetUnreadable() *Unreadable { return p.Unreadable }

// UnmarshalJSON notes a spec or status that it cannot read in Unreadable, and does not fail on it.
func (i *TrustedIssuer) UnmarshalJSON(data []byte) (err error) {
	type plain TrustedIssuer
	i.Unreadable, err = decodeObject(data, (*plain)(i), &i.Spec, &i.Status)
	i.EmptyFields = EmptyFieldsOf(data)
	return err
}

// MarshalJSON keeps a spec that could not be read.
func (i TrustedIssuer) MarshalJSON() ([]byte, error) {
	type plain TrustedIssuer
	return encodeObject(plain(i), i.Unreadable)
}

// GetUnreadable implements Object.
func (i *TrustedIssuer) GetUnreadable() *Unreadable { return i.Unreadable }

// UnmarshalJSON notes a spec or status that it cannot read in Unreadable, and does not fail on it.
func (c *OAuthClient) UnmarshalJSON(data []byte) (err error) {
	type plain OAuthClient
	c.Unreadable, err = decodeObject(data, (*plain)(c), &c.Spec, &c.Status)
	c.EmptyFields = EmptyFieldsOf(data)
	return err
}

// MarshalJSON keeps a spec that could not be read.
func (c OAuthClient) MarshalJSON() ([]byte, error) {
	type plain OAuthClient
	return encodeObject(plain(c), c.Unreadable)
}

// GetUnreadable implements Object.
func (c *OAuthClient) GetUnreadable() *Unreadable { return c.Unreadable }

// UnmarshalJSON notes a spec or status that it cannot read in Unreadable, and does not fail on it.
func (p *AccessPolicy) UnmarshalJSON(data []byte) (err error) {
	type plain AccessPolicy
	p.Unreadable, err = decodeObject(data, (*plain)(p), &p.Spec, &p.Status)
	p.EmptyFields = EmptyFieldsOf(data)
	return err
}

// MarshalJSON keeps a spec that could not be read.
func (p AccessPolicy) MarshalJSON() ([]byte, error) {
	type plain AccessPolicy
	return encodeObject(plain(p), p.Unreadable)
}

// GetUnreadable implements Object.
func (p *AccessPolicy) GetUnreadable() *Unreadable { return p.Unreadable }

// UnmarshalJSON notes a spec or status that it cannot read in Unreadable, and does not fail on it.
func (s *Session) UnmarshalJSON(data []byte) (err error) {
	type plain Session
	s.Unreadable, err = decodeObject(data, (*plain)(s), &s.Spec, &struct{}{})
	return err
}

// MarshalJSON keeps a spec that could not be read.
func (s Session) MarshalJSON() ([]byte, error) {
	type plain Session
	return encodeObject(plain(s), s.Unreadable)
}

// GetUnreadable implements Object.
func (s *Session) GetUnreadable() *Unreadable { return s.Unreadable }
