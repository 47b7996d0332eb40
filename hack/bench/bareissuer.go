package main

import (
	"context"
	"crypto"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"slices"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/rules/token"
)

// bareIssuer does only what a sign-in and a refresh cannot do without: it signs two tokens, and writes an app's Session.
// It checks nothing and serves no HTTP.
type bareIssuer struct {
	in     *install
	sample *v1alpha1.Session
	// stored holds some Sessions at their latest version, for refreshes.
	stored chan *v1alpha1.Session
}

func newBareIssuer(in *install) *bareIssuer {
	return &bareIssuer{in: in, stored: make(chan *v1alpha1.Session, signInClients)}
}

func (b *bareIssuer) copyAnAppSession(ctx context.Context) error {
	var list v1alpha1.SessionList
	if err := b.in.plane.Client.List(ctx, &list, client.InNamespace(b.in.namespace)); err != nil {
		return err
	}
	i := slices.IndexFunc(list.Items, func(s v1alpha1.Session) bool { return s.Spec.App != nil })
	if i < 0 {
		return errors.New("no app has a Session")
	}
	b.sample = &list.Items[i]
	b.sample.ResourceVersion = ""
	b.sample.ManagedFields = nil
	return nil
}

func (b *bareIssuer) signIn(ctx context.Context) error {
	session := b.sample.DeepCopy()
	session.Name = token.NewSessionName()
	session.Spec.User = session.Name // so that no server evicts it for being past a User's cap
	if err := b.in.plane.Client.Create(ctx, session); err != nil {
		return err
	}
	err := b.signAndUpdate(ctx, session)
	select {
	case b.stored <- session:
	default:
	}
	return err
}

// signInWithReads also reads what a server does to confirm the login, once for the code and once for its redemption.
func (b *bareIssuer) signInWithReads(ctx context.Context) error {
	type read struct {
		name string
		into client.Object
	}
	spec := b.sample.Spec
	login := []read{
		{spec.App.Browser, &v1alpha1.Session{}},
		{spec.User, &v1alpha1.User{}},
		{secrets.Credentials.Name(spec.User), &corev1.Secret{}},
	}
	app := []read{{b.sample.Name, &v1alpha1.Session{}}, {spec.App.Client, &v1alpha1.OAuthClient{}}, {appRole, &v1alpha1.AuthRole{}}}
	for _, read := range slices.Concat(login, login, app) {
		if err := b.in.plane.Client.Get(ctx, client.ObjectKey{Namespace: b.in.namespace, Name: read.name}, read.into); err != nil {
			return err
		}
	}
	return b.signIn(ctx)
}

func (b *bareIssuer) refresh(ctx context.Context) error {
	session := <-b.stored
	defer func() { b.stored <- session }()
	return b.signAndUpdate(ctx, session)
}

func (b *bareIssuer) signAndUpdate(ctx context.Context, session *v1alpha1.Session) error {
	digest := sha256.Sum256([]byte(session.Name))
	for range 2 {
		if _, err := b.in.key.Private().Sign(rand.Reader, digest[:], crypto.SHA256); err != nil {
			return err
		}
	}
	session.Spec.Refreshes++
	session.Spec.LastUsedAt = metav1.NowMicro()
	return b.in.plane.Client.Update(ctx, session)
}
