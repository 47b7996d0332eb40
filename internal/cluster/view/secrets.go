package view

import (
	"crypto/tls"
	"fmt"
	"sync/atomic"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/internal/cluster/watch"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/keyring"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/rules/token"
)

// owned is the content of a Secret. It counts only for the very object that owns the Secret,
// so one re-created under the same name gets nothing of its predecessor's.
type owned[Content any] struct {
	owner   types.UID
	content Content
}

func (o owned[Content]) of(object metav1.Object) (content Content, ok bool) {
	if o.owner == "" || o.owner != object.GetUID() {
		return content, false
	}
	return o.content, true
}

// ServerSecret is nil until the controller has made it.
func (v *View) ServerSecret() *token.ServerSecret { return v.serverSecret.Load() }

func (v *View) putSecret(secret *corev1.Secret) {
	purpose := secrets.PurposeOf(secret)
	owner, wellNamed := purpose.OwnerName(secret.Name)
	var remove func()
	var err error
	switch {
	case !wellNamed:
	case purpose == secrets.Credentials:
		remove, err = storeContent(v.credentials, owner, secret, decodeCredentials, v.credentialsChanged)
	case purpose == secrets.SigningKey:
		remove, err = storeContent(v.rings, owner, secret, keyring.Decode, func(string) { v.keysChanged() })
	case purpose == secrets.APIKey:
		remove, err = storeContent(v.apiKeyHashes, owner, secret, credential.DecodeAPIKey, v.apiKeyChanged)
	case purpose == secrets.ClientSecret:
		remove, err = storeContent(v.generatedDigests, owner, secret, oauthclient.DecodeSecret, func(string) {})
	case purpose == secrets.ClientDigest:
		remove, err = storeContent(v.suppliedDigests, owner, secret, oauthclient.DecodeDigest, func(string) {})
	case purpose == secrets.ServerSecret && owner == secrets.Install:
		var decoded *token.ServerSecret
		decoded, err = token.DecodeServerSecret(secret.Data)
		if err == nil {
			v.serverSecret.Store(decoded)
			remove = func() { v.serverSecret.Store(nil) }
		}
	}
	if err != nil {
		v.config.Log.Warn("ignoring a damaged Secret", "secret", secret.Name, "error", err)
	}
	if remove == nil {
		v.removeSecret(secret.Name)
	} else {
		v.secretRemovers[secret.Name] = remove
	}
}

func decodeCredentials(data secrets.Data) (*credential.Record, error) {
	record, err := credential.Decode(data)
	return &record, err
}

// storeContent stores a Secret's content under its owner's name, and returns how to undo that.
func storeContent[Content any](
	into map[string]owned[Content],
	owner string,
	secret *corev1.Secret,
	decode func(secrets.Data) (Content, error),
	changed func(owner string),
) (remove func(), err error) {
	content, err := decode(secret.Data)
	if err != nil {
		return nil, err
	}
	into[owner] = owned[Content]{owner: secrets.OwnerUID(secret), content: content}
	changed(owner)
	return func() {
		delete(into, owner)
		changed(owner)
	}, nil
}

func (v *View) removeSecret(name string) {
	if remove := v.secretRemovers[name]; remove != nil {
		delete(v.secretRemovers, name)
		remove()
	}
}

// Certificate serves the latest good certificate in one of Config.TLSSecrets.
func (v *View) Certificate(secret string) func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	return func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
		if certificate := v.certificates[secret].Load(); certificate != nil {
			return certificate, nil
		}
		return nil, fmt.Errorf("the Secret %s has no certificate yet", secret)
	}
}

// certificateSink keeps the last good certificate through a deletion or a bad edit. Clients check its expiry.
func (v *View) certificateSink(name string) watch.Sink {
	slot := new(atomic.Pointer[tls.Certificate])
	v.certificates[name] = slot
	return watch.Sink{
		Put: func(object client.Object) {
			data := object.(*corev1.Secret).Data
			certificate, err := tls.X509KeyPair(data[corev1.TLSCertKey], data[corev1.TLSPrivateKeyKey])
			if err != nil {
				v.config.Log.Warn("ignoring a TLS Secret: it needs a matching tls.crt and tls.key", "secret", name)
				return
			}
			slot.Store(&certificate)
		},
		Remove: func(watch.Key) {},
		Keys:   func() []watch.Key { return nil },
	}
}
