package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/secrets"
)

// ErrNoCredentials means that a User has no readable credentials Secret of its own.
var ErrNoCredentials = errors.New("the User has no usable credentials; its Ready condition says why")

// Credentials reads a User's credentials.
func (s *Store) Credentials(ctx context.Context, user *v1alpha1.User) (credential.Record, error) {
	_, record, err := s.readCredentials(ctx, user)
	return record, err
}

// Account reads a User and its credentials. The record is nil if either is missing or unusable, or if there is an error.
func (s *Store) Account(ctx context.Context, name string) (*v1alpha1.User, *credential.Record, error) {
	user, err := s.User(ctx, name)
	if user == nil {
		return nil, nil, err
	}
	switch record, err := s.Credentials(ctx, user); {
	case errors.Is(err, ErrNoCredentials):
		return user, nil, nil
	case err != nil:
		return nil, nil, err
	default:
		return user, &record, nil
	}
}

func (s *Store) readCredentials(ctx context.Context, user *v1alpha1.User) (*corev1.Secret, credential.Record, error) {
	var secret corev1.Secret
	found, err := s.get(ctx, secrets.Credentials.Name(user.Name), &secret)
	if err != nil {
		return nil, credential.Record{}, err
	}
	if !found || secrets.OwnerUID(&secret) != user.UID {
		return nil, credential.Record{}, ErrNoCredentials
	}
	record, err := credential.Decode(secret.Data)
	if err != nil {
		return nil, record, fmt.Errorf("%w: %w", ErrNoCredentials, err)
	}
	return &secret, record, nil
}

// UpdateCredentials applies change to the latest record, perhaps several times, and returns what is then stored.
// It writes nothing if change returns an error or changes nothing.
func (s *Store) UpdateCredentials(
	ctx context.Context,
	user *v1alpha1.User,
	change func(*credential.Record) error,
) (credential.Record, error) {
	var stored credential.Record
	err := swap(ctx, func(ctx context.Context) error {
		secret, record, err := s.readCredentials(ctx, user)
		if err != nil {
			return err
		}
		before, err := record.Encode()
		if err != nil {
			return err
		}
		if err := change(&record); err != nil {
			return err
		}
		after, err := record.Encode()
		stored = record
		if err != nil || maps.EqualFunc(before, after, bytes.Equal) {
			return err
		}
		secret.Data = after
		return s.client.Update(ctx, secret)
	})
	return stored, err
}

// CreateCredentials stores the first credentials of a User that has just registered.
// It replaces a Secret that an earlier holder of the name left, which must not open the new account.
func (s *Store) CreateCredentials(ctx context.Context, user *v1alpha1.User, record credential.Record) error {
	owner := secrets.Owner{Kind: "User", Object: user}
	data, err := record.Encode()
	if err != nil {
		return err
	}
	return swap(ctx, func(ctx context.Context) error {
		secret := secrets.Credentials.NewFor(owner)
		secret.Data = data
		var left corev1.Secret
		found, err := s.get(ctx, secret.Name, &left)
		if err != nil {
			return err
		}
		if found {
			if secrets.Credentials.Ownership(&left, owner) == secrets.Foreign {
				return fmt.Errorf("the Secret %s is not Keyturn's", secret.Name)
			}
			secret.ResourceVersion = left.ResourceVersion
			// The garbage collector may take the old one first.
			if err := s.client.Update(ctx, secret); !apierrors.IsNotFound(err) {
				return err
			}
			secret.ResourceVersion = ""
		}
		return s.create(ctx, secret)
	})
}
