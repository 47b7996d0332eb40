package controllers

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/internal/rules/secrets"
)

// registrationGrace is how long a server has to store the password of a User that it created.
const registrationGrace = time.Minute

var errRegistering = errors.New("a server is storing the password that the user chose")

// ensureCredentials brings the credentials Secret in line with the spec. It returns the stored record,
// if there is one, even with an error.
func (r *userReconciler) ensureCredentials(ctx context.Context, user *v1alpha1.User, result *report) (*credential.Record, error) {
	secret, err := r.claimSecret(ctx, r.client, secrets.Credentials, "User", user)
	if err != nil {
		return nil, err
	}
	if secret.isNew && user.Registered() && r.now().Sub(user.CreationTimestamp.Time) < registrationGrace {
		return nil, errRegistering
	}
	result.warn(secret.adoptionWarning("password and any second factor"))
	var record credential.Record
	if !secret.isNew {
		record, err = credential.Decode(secret.Data)
		if err != nil {
			return nil, damagedSecret(secret.Secret, err, "start again from the spec, without the second factor")
		}
	}
	if err := r.reviewInitialPassword(ctx, user, !secret.isNew, user.Spec.Passwordless || record.Invited); err != nil {
		return nil, err
	}
	if !record.AreTicketsBoundTo(user.Subject()) {
		if err := r.bindTickets(ctx, user, secret.Secret, &record); err != nil {
			return nil, err
		}
	}
	before := record

	switch ref := cmp.Or(user.Spec.PasswordSecretRef, user.Spec.PasswordHashSecretRef); {
	case !user.HasLocalPassword():
		if secret.isNew || record.HasPassword() {
			record.RemovePassword(r.now())
		}
	case ref != nil:
		err = r.syncPasswordSource(ctx, user, ref, &record)
	case !record.HasPassword() && !record.Invited:
		err = r.generatePassword(ctx, user, secret.Secret, &record)
	}
	var problem *statusText
	if errors.As(err, &problem) && record.HasPassword() {
		problem.message += " (until then the last password stands)"
		return &record, problem
	}
	if err != nil {
		return nil, err
	}

	passwordChanged := record.PasswordVersion != before.PasswordVersion
	if passwordChanged || record.Source.Fingerprint != before.Source.Fingerprint || record.Source.Revision != before.Source.Revision {
		data, err := record.Encode()
		if err == nil {
			err = r.saveSecret(ctx, secret.Secret, data)
		}
		if err != nil {
			return nil, err
		}
	}
	if passwordChanged && record.HasPassword() {
		r.event(user, corev1.EventTypeNormal, "PasswordSet", "Stored the hash of a new password in the Secret "+secret.Name+".")
	} else if passwordChanged && before.HasPassword() {
		r.event(user, corev1.EventTypeNormal, "PasswordRemoved", "Removed the password from the Secret "+secret.Name+".")
	}
	return &record, nil
}

// bindTickets voids the links that were sent to the person who had the User's former subject.
func (r *userReconciler) bindTickets(ctx context.Context, user *v1alpha1.User, secret *corev1.Secret, record *credential.Record) error {
	// The cache may have a link for the new subject, and not the new subject yet.
	var latest v1alpha1.User
	if err := r.live.Get(ctx, client.ObjectKeyFromObject(user), &latest); client.IgnoreNotFound(err) != nil {
		return err
	}
	if latest.UID != user.UID || latest.Generation != user.Generation {
		return errCacheBehind
	}
	record.BindTickets(user.Subject())
	data, err := record.Encode()
	if err != nil {
		return err
	}
	return r.saveSecret(ctx, secret, data)
}

// syncPasswordSource sets the password when the source's value changes, and only then:
// a password that the user chose, or a hash that a login upgraded, stands until it does.
func (r *userReconciler) syncPasswordSource(
	ctx context.Context, user *v1alpha1.User, ref *v1alpha1.SecretKeyRef, record *credential.Record,
) error {
	raw, revision, err := r.readSource(ctx, user.Namespace, ref)
	if err != nil {
		return err
	}
	value := secrets.DropLineEnd(string(raw))
	isHash := user.Spec.PasswordHashSecretRef != nil
	check := password.CheckLength
	if isHash {
		value = strings.TrimSpace(value)
		check = password.Check
		revision += "/hash"
	}
	if err := check(value); err != nil {
		return invalidSource(ref, err)
	}

	// The stored fingerprint must be no easier to crack than our own hash. For a salted hash a SHA-256 will do,
	// since its salt is not stored. Anything else gets a slow hash.
	if isHash && !password.Unsalted(value) {
		sum := sha256.Sum256([]byte(value))
		fingerprint := hex.EncodeToString(sum[:])
		if subtle.ConstantTimeCompare([]byte(fingerprint), []byte(record.Source.Fingerprint)) == 0 {
			record.Source.Fingerprint = fingerprint
			record.Source.Revision = ""
			record.SetPassword(value, "", r.now())
		}
		return nil
	}
	if record.Source.Revision == revision {
		return nil
	}
	record.Source.Revision = revision
	defer r.awaitHashing()()
	if same, _ := password.Verify(record.Source.Fingerprint, value); !same { // no fingerprint is no match
		record.Source.Fingerprint = password.Hash(value)
		if !isHash {
			value = record.Source.Fingerprint
		}
		record.SetPassword(value, "", r.now())
	}
	return nil
}
