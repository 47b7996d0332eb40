package admin

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
)

// Unlock forgets a User's failed logins, and reports whether they had locked it.
func (h *Home) Unlock(ctx context.Context, user *v1alpha1.User, now time.Time) (wasLocked bool, err error) {
	_, err = h.store.UpdateCredentials(ctx, user, func(record *credential.Record) error {
		wasLocked = record.LockedAt(now)
		record.Unlock()
		return nil
	})
	return wasLocked, err
}

// StartReset returns a token with which the user can choose a new password, once.
func (h *Home) StartReset(ctx context.Context, user *v1alpha1.User, now time.Time, ttl time.Duration) (token string, err error) {
	if !user.ActiveAt(now) {
		return "", fmt.Errorf("the User %s is disabled or has expired, so a reset would not work", user.Name)
	}
	if provider := user.Provider(); provider != "" {
		return "", fmt.Errorf("the User %s always logs in through the IdentityProvider %s, so reset the password there",
			user.Name, provider)
	}
	if user.Spec.Passwordless {
		return "", fmt.Errorf("the User %s is passwordless; remove spec.passwordless to give it a password", user.Name)
	}
	_, err = h.store.UpdateCredentials(ctx, user, func(record *credential.Record) error {
		token = record.StartReset(user, now, ttl)
		return nil
	})
	return token, err
}

// Invite returns a token with which the user can set up a passkey or a password, once.
func (h *Home) Invite(ctx context.Context, user *v1alpha1.User, now time.Time, ttl time.Duration) (token string, err error) {
	if !user.ActiveAt(now) {
		return "", fmt.Errorf("the User %s is disabled or has expired, so an invitation would not work", user.Name)
	}
	if provider := user.Provider(); provider != "" {
		return "", fmt.Errorf("the User %s always logs in through the IdentityProvider %s, and adds a passkey in the settings",
			user.Name, provider)
	}
	_, err = h.store.UpdateCredentials(ctx, user, func(record *credential.Record) error {
		token = record.Invite(user, now, ttl)
		return nil
	})
	return token, err
}

// FactorReset is what RemoveSecondFactors did.
type FactorReset struct {
	HadOne bool
	// Invitation is a token if the User was left with no way to log in.
	Invitation string
}

// RemoveSecondFactors removes the authenticator app, the passkeys and the recovery codes.
func (h *Home) RemoveSecondFactors(
	ctx context.Context, user *v1alpha1.User, now time.Time, invitationTTL time.Duration,
) (reset FactorReset, err error) {
	var providers v1alpha1.IdentityProviderList
	err = h.client.List(ctx, &providers, client.InNamespace(h.namespace))
	if err != nil && !apierrors.IsForbidden(err) && !meta.IsNoMatchError(err) {
		return reset, err
	}
	issuers := map[string]string{}
	for i := range providers.Items {
		if provider, _ := identityprovider.Compile(&providers.Items[i]); provider != nil {
			issuers[provider.Name] = provider.Issuer
		}
	}
	issuerOf := func(provider string) string { return issuers[provider] }
	_, err = h.store.UpdateCredentials(ctx, user, func(record *credential.Record) error {
		reset = FactorReset{HadOne: record.HasSecondFactor()}
		if reset.HadOne {
			record.Unlock() // whoever lost the device has probably been trying codes
		}
		record.RemoveSecondFactors(now)
		if reset.HadOne && user.Provider() == "" && !record.HasWayInBesidePasskeys(user, issuerOf) {
			reset.Invitation = record.Invite(user, now, invitationTTL)
		}
		return nil
	})
	return reset, err
}

// Unlink undoes a User's links by address, and names their providers.
func (h *Home) Unlink(ctx context.Context, user *v1alpha1.User) (providers []string, err error) {
	_, err = h.store.UpdateCredentials(ctx, user, func(record *credential.Record) error {
		providers = nil
		for _, provider := range slices.Sorted(maps.Keys(record.Upstreams)) {
			if record.Unlink(provider) {
				providers = append(providers, provider)
			}
		}
		return nil
	})
	return providers, err
}
