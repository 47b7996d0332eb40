package admin

import (
	"context"
	"errors"
	"fmt"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/store"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/secrets"
)

// LogoutResult is what Logout did.
type LogoutResult struct {
	Ended int
	// Gap is set if the Sessions could only be deleted, and says what that misses.
	Gap string
}

// Logout ends all of a User's logins in one write, which raises the session epoch. Deleting the Sessions only tidies up.
func (h *Home) Logout(ctx context.Context, user *v1alpha1.User, now time.Time) (LogoutResult, error) {
	// Listing comes first, so that a login from after the write is not deleted.
	sessions, listErr := h.store.SessionsOf(ctx, user.Name)
	result := LogoutResult{Ended: len(sessions)}
	_, err := h.store.UpdateCredentials(ctx, user, func(record *credential.Record) error {
		record.LogOutEverywhere(now)
		return nil
	})
	if err == nil {
		h.tidyUp(ctx, sessions)
		if listErr != nil {
			return result, fmt.Errorf("the User %s is logged out, but its Sessions cannot be counted: %w", user.Name, listErr)
		}
		return result, nil
	}
	if listErr != nil {
		return result, listErr
	}
	for ended, session := range sessions {
		if err := h.store.DeleteSession(ctx, session.Name, store.AnyVersion); err != nil {
			return result, fmt.Errorf("ended only %d of %d Sessions: %w", ended, len(sessions), err)
		}
	}
	const gap = "the Sessions were only deleted, so a login or a sign-in to an app that was under way may have survived"
	switch {
	case apierrors.IsForbidden(err):
		result.Gap = fmt.Sprintf("%s. To end those too, run this with the right to get and update the Secret %s",
			gap, secrets.Credentials.Name(user.Name))
	case errors.Is(err, store.ErrNoCredentials):
		result.Gap = fmt.Sprintf("%s: %v", gap, store.ErrNoCredentials)
	default:
		return result, fmt.Errorf("%s; run this again: %w", gap, err)
	}
	return result, nil
}

// tidyUp deletes Sessions that have ended. It leaves to the controller any that it cannot delete, and any whose app
// may want a logout token, which would be lost if no controller were running now.
func (h *Home) tidyUp(ctx context.Context, sessions []v1alpha1.Session) {
	wantsToken := map[string]bool{}
	for _, session := range sessions {
		if app := session.Spec.App; app != nil {
			if _, isKnown := wantsToken[app.Client]; !isKnown {
				client, err := h.store.Client(ctx, app.Client)
				wantsToken[app.Client] = err != nil || (client != nil && client.BackChannelLogoutURI != "")
			}
			if wantsToken[app.Client] {
				continue
			}
		}
		_ = h.store.DeleteSession(ctx, session.Name, session.ResourceVersion)
	}
}
