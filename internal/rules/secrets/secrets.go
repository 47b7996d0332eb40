// Package secrets names the Secrets that Keyturn makes, and says whose a Secret is.
package secrets

import (
	"strings"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"keyturn.dev/keyturn/api/v1alpha1"
)

// Purpose is the value of a Secret's label and the end of its name.
type Purpose string

// The purposes of owned Secrets, and of those that an install has one of.
const (
	Credentials     Purpose = "credentials"
	InitialPassword Purpose = "initial-password"
	SigningKey      Purpose = "signing-key"
	APIKey          Purpose = "api-key"
	ClientSecret    Purpose = "client-secret"
	ClientDigest    Purpose = "client-digest"

	ServerSecret Purpose = "server-secret"
	CA           Purpose = "ca"
	TLS          Purpose = "tls"
)

// OwnedPurposes are those of the Secrets that belong to a resource.
var OwnedPurposes = []Purpose{Credentials, InitialPassword, SigningKey, APIKey, ClientSecret, ClientDigest}

// Install stands for the owner in the names of Secrets that have none.
const Install = "keyturn"

// Name is the name of the owner's Secret for this purpose.
func (p Purpose) Name(owner string) string { return owner + "-" + string(p) }

// OwnerName undoes Name.
func (p Purpose) OwnerName(secret string) (string, bool) {
	return strings.CutSuffix(secret, "-"+string(p))
}

// PurposeOf reads the label. It is empty for a Secret that is not Keyturn's.
func PurposeOf(secret *corev1.Secret) Purpose { return Purpose(secret.Labels[v1alpha1.LabelSecret]) }

// Owner is the object that a Secret belongs to.
type Owner struct {
	Kind string
	metav1.Object
}

// Reference is the owner reference that makes the garbage collector delete a Secret with its owner.
func (o Owner) Reference() metav1.OwnerReference {
	return metav1.OwnerReference{
		APIVersion: v1alpha1.GroupVersion.String(),
		Kind:       o.Kind,
		Name:       o.GetName(),
		UID:        o.GetUID(),
		Controller: new(true),
	}
}

// New returns an empty Secret with the label and no owner.
func (p Purpose) New(namespace, name string) *corev1.Secret {
	return &corev1.Secret{
		ObjectMeta: metav1.ObjectMeta{
			Namespace: namespace,
			Name:      name,
			Labels:    map[string]string{v1alpha1.LabelSecret: string(p)},
		},
	}
}

// NewFor returns an empty Secret of the owner's.
func (p Purpose) NewFor(owner Owner) *corev1.Secret {
	secret := p.New(owner.GetNamespace(), p.Name(owner.GetName()))
	secret.OwnerReferences = []metav1.OwnerReference{owner.Reference()}
	return secret
}

// Ownership is how a Secret that has the right name relates to its would-be owner.
type Ownership int

// The kinds of ownership.
const (
	Foreign      Ownership = iota // somebody else's: leave it alone
	Owned                         // this owner's
	Orphaned                      // ours, with no owner, as after a restore: adopt it intact
	Predecessors                  // left by an earlier object of the same kind and name: replace it
)

// Ownership says whose an existing Secret is.
func (p Purpose) Ownership(secret *corev1.Secret, owner Owner) Ownership {
	if len(secret.OwnerReferences) == 0 && PurposeOf(secret) == p {
		return Orphaned
	}
	ref := metav1.GetControllerOfNoCopy(secret)
	switch {
	case ref == nil || ref.Kind != owner.Kind || ref.Name != owner.GetName() ||
		!strings.HasPrefix(ref.APIVersion, v1alpha1.GroupVersion.Group+"/"):
		return Foreign
	case ref.UID == owner.GetUID():
		return Owned
	default:
		return Predecessors
	}
}

// OwnerUID is the UID of the object that controls the Secret, or empty.
func OwnerUID(secret *corev1.Secret) types.UID {
	if ref := metav1.GetControllerOfNoCopy(secret); ref != nil {
		return ref.UID
	}
	return ""
}

// DropLineEnd removes the line end that echo and editors add.
func DropLineEnd(value string) string {
	if rest, found := strings.CutSuffix(value, "\n"); found {
		return strings.TrimSuffix(rest, "\r")
	}
	return value
}
