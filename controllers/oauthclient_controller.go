package controllers

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/secrets"
)

type oauthClientReconciler struct {
	base
	reservedIDs []string
}

func (r *oauthClientReconciler) setup(ctx context.Context, mgr manager.Manager) error {
	err := index(ctx, mgr, &v1alpha1.OAuthClient{}, func(c *v1alpha1.OAuthClient) []string {
		ownSecrets := []string{onSecret(secrets.ClientSecret.Name(c.Name)), onSecret(secrets.ClientDigest.Name(c.Name))}
		return slices.Concat(onSources(c.Spec.SecretRef), []string{onAnyRole}, ownSecrets)
	})
	return errors.Join(err, builder.ControllerManagedBy(mgr).
		For(&v1alpha1.OAuthClient{}).
		Watches(&corev1.Secret{}, r.enqueueDependants(&v1alpha1.OAuthClientList{}, byName(onSecret))).
		Watches(&v1alpha1.AuthRole{}, r.enqueueDependants(&v1alpha1.OAuthClientList{}, anyRole)).
		Complete(r))
}

func (r *oauthClientReconciler) Reconcile(ctx context.Context, request reconcile.Request) (reconcile.Result, error) {
	var stored v1alpha1.OAuthClient
	if found, err := r.fetch(ctx, request.NamespacedName, &stored); !found {
		return reconcile.Result{}, err
	}
	if stored.Unreadable.SpecError() != nil {
		return r.reportUnreadable(ctx, &stored, &stored.Status)
	}
	app := oauthclient.From(&stored)
	var result report
	err := app.Check(r.reservedIDs)
	if err == nil {
		result.warn(warnOfEmptyRestrictions(&stored))
	}
	switch {
	case err != nil:
		result.err = problemOf("InvalidSpec", err)
	case app.Public:
		result.ready = statusText{"Ready", "The app can log users in. It is public, so it has no secret and must use PKCE."}
		result.err = errors.Join(r.dropSecret(ctx, &stored, secrets.ClientSecret), r.dropSecret(ctx, &stored, secrets.ClientDigest))
	case app.SecretRef != nil:
		result.ready = statusText{"Ready", "The app can log users in, with the secret that spec.secretRef points at."}
		result.err = r.syncDigest(ctx, &stored, &result)
	default:
		secretName := secrets.ClientSecret.Name(app.ID)
		result.ready = statusText{"Ready", "The app can log users in. Its secret is in the Secret " + secretName + "."}
		result.err = r.ensureSecret(ctx, &stored, &result)
	}
	result.warn(r.warnOfMissingRoles(ctx, stored.Namespace, app.AnyRoles))
	result.warn(r.warnOfGuardByAudience(ctx, stored.Namespace, app))
	if address := app.PlainRedirect(); address != "" {
		result.warn(&statusText{"PlainHTTP", fmt.Sprintf("codes travel unencrypted to %q; serve the app over https", address)})
	}
	return r.writeStatus(ctx, stored.DeepCopy(), &stored, &stored.Status, result)
}

// warnOfGuardByAudience is for a client that deleting a role would open to every User. The client kubernetes stays closed.
func (r *oauthClientReconciler) warnOfGuardByAudience(ctx context.Context, namespace string, app *oauthclient.Client) *statusText {
	if len(app.AnyRoles) > 0 || app.ID == v1alpha1.AudienceKubernetes {
		return nil
	}
	graph, err := store.New(r.client, namespace).Roles(ctx)
	if isGuarded := err == nil && graph.ListsAudience(app.ID); !isGuarded {
		return nil
	}
	return &statusText{"GuardedByAudience", "the app admits only the holders of an AuthRole that lists its name as an audience, " +
		"and would admit everybody if no role did; name those roles in spec.anyRoles"}
}

func (r *oauthClientReconciler) ensureSecret(ctx context.Context, app *v1alpha1.OAuthClient, result *report) error {
	if err := r.dropSecret(ctx, app, secrets.ClientDigest); err != nil {
		return err
	}
	secret, err := r.claimSecret(ctx, r.client, secrets.ClientSecret, "OAuthClient", app)
	if err != nil {
		return err
	}
	result.warn(secret.adoptionWarning("client secret"))
	if !secret.isNew {
		if _, err := oauthclient.DecodeSecret(secret.Data); err != nil {
			return damagedSecret(secret.Secret, err, "get a new client secret")
		}
		return nil
	}
	if err := r.saveSecret(ctx, secret.Secret, oauthclient.NewSecret(app.Name)); err != nil {
		return err
	}
	r.event(app, corev1.EventTypeNormal, "SecretIssued", "Stored a new client secret in the Secret "+secret.Name+".")
	return nil
}

// syncDigest keeps a digest of the user's own secret where the servers read it. If that secret goes, so does the digest.
func (r *oauthClientReconciler) syncDigest(ctx context.Context, app *v1alpha1.OAuthClient, result *report) error {
	value, err := r.readClientSecret(ctx, app)
	if _, isProblem := errors.AsType[*statusText](err); isProblem {
		return cmp.Or(r.dropSecret(ctx, app, secrets.ClientDigest), err)
	} else if err != nil {
		return err
	}
	if len(value) < oauthclient.MinSecretBytes {
		result.warn(&statusText{"SecretTooShort", fmt.Sprintf(
			"a client secret of fewer than %d characters can be guessed; use a longer, random one", oauthclient.MinSecretBytes)})
	}
	secret, err := r.claimSecret(ctx, r.client, secrets.ClientDigest, "OAuthClient", app)
	if err != nil {
		return err
	}
	if err := secrets.CheckVersion(secret.Data); err != nil && !secret.isNew {
		return damagedSecret(secret.Secret, err, "have it written again")
	}
	if data := secrets.Overlay(secret.Data, oauthclient.DigestOf(value).Encode()); !maps.EqualFunc(data, secret.Data, bytes.Equal) {
		if err := r.saveSecret(ctx, secret.Secret, data); err != nil {
			return err
		}
	}
	if app.Spec.SecretRef.Name == secrets.ClientSecret.Name(app.Name) {
		return nil
	}
	return r.dropSecret(ctx, app, secrets.ClientSecret)
}

func (r *oauthClientReconciler) readClientSecret(ctx context.Context, app *v1alpha1.OAuthClient) (string, error) {
	ref := app.Spec.SecretRef
	if ref.Name == secrets.ClientDigest.Name(app.Name) {
		return "", invalidSource(ref, errors.New("that name is for a Secret that Keyturn itself writes; give yours another"))
	}
	raw, _, err := r.readSource(ctx, app.Namespace, ref)
	value := secrets.DropLineEnd(string(raw))
	if err == nil && value == "" {
		return "", invalidSource(ref, errors.New("it is empty; put the client secret there"))
	}
	return value, err
}

// dropSecret deletes a Secret that the client no longer uses, so that going back to an earlier spec revives no old secret.
func (r *oauthClientReconciler) dropSecret(ctx context.Context, app *v1alpha1.OAuthClient, purpose secrets.Purpose) error {
	var secret corev1.Secret
	err := r.client.Get(ctx, client.ObjectKey{Namespace: app.Namespace, Name: purpose.Name(app.Name)}, &secret)
	if err == nil && purpose.Ownership(&secret, secrets.Owner{Kind: "OAuthClient", Object: app}) == secrets.Owned {
		err = r.client.Delete(ctx, &secret, client.Preconditions{ResourceVersion: &secret.ResourceVersion})
	}
	return client.IgnoreNotFound(err)
}
