package controllers

import (
	"context"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/internal/rules/secrets"
)

// generatePassword stores the password before its hash, so that no crash leaves a hash whose password nobody has.
func (r *userReconciler) generatePassword(
	ctx context.Context, user *v1alpha1.User, credentials *corev1.Secret, record *credential.Record,
) error {
	secret, err := r.claimSecret(ctx, r.live, secrets.InitialPassword, "User", user)
	if err != nil {
		return err
	}
	plain := string(secret.Data[credential.InitialPasswordKey])
	// Reuse a stored password only for a User that has never had a status. Any other may have replaced it since,
	// and one in an adopted Secret was an earlier User's.
	_, adopted := secret.Annotations[v1alpha1.AnnotationAdopted]
	if adopted || password.CheckLength(plain) != nil || meta.FindStatusCondition(user.Status.Conditions, v1alpha1.ConditionReady) != nil {
		// Try the write of the hash first. If a quota refuses it, each new password would only trigger another reconcile.
		if plain != "" {
			if err := writeSecret(ctx, client.NewDryRunClient(r.client), credentials.DeepCopy()); err != nil {
				return err
			}
		}
		plain = password.Generate()
		data := secrets.Overlay(secret.Data, secrets.Data{credential.InitialPasswordKey: []byte(plain)})
		if err := r.saveSecret(ctx, secret.Secret, secrets.Versioned(data)); err != nil {
			return err
		}
	}
	defer r.awaitHashing()()
	record.SetPassword(password.Hash(plain), "", r.now())
	return nil
}

// reviewInitialPassword looks after an existing Secret with a generated password. It adopts a restored one along with
// the credentials, and deletes one whose password is void. One that was deleted stays deleted.
func (r *userReconciler) reviewInitialPassword(ctx context.Context, user *v1alpha1.User, hasCredentials, isVoid bool) error {
	var secret corev1.Secret
	key := client.ObjectKey{Namespace: user.Namespace, Name: secrets.InitialPassword.Name(user.Name)}
	if err := r.client.Get(ctx, key, &secret); err != nil {
		return client.IgnoreNotFound(err)
	}
	switch ownership := secrets.InitialPassword.Ownership(&secret, secrets.Owner{Kind: "User", Object: user}); {
	case ownership == secrets.Orphaned && (hasCredentials || isVoid):
		_, err := r.claimSecret(ctx, r.live, secrets.InitialPassword, "User", user)
		return err
	case ownership == secrets.Owned && isVoid:
		return client.IgnoreNotFound(r.client.Delete(ctx, &secret, client.Preconditions{ResourceVersion: &secret.ResourceVersion}))
	}
	return nil
}
