package store

import (
	"context"
	"errors"
	"slices"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
)

// AnyVersion ends a Session whatever has happened to it since it was read.
const AnyVersion = ""

// ErrChanged means that a Session is no longer at the version that was to be ended.
var ErrChanged = errors.New("the Session has changed since it was read")

// isGone reports whether a Session is stored only for a finalizer, or for its logout token.
func isGone(session *v1alpha1.Session) bool {
	return session.DeletionTimestamp != nil || session.Spec.EndReason != ""
}

// Session reads a Session. It is nil if there is none, or if it only waits to be deleted.
func (s *Store) Session(ctx context.Context, name string) (*v1alpha1.Session, error) {
	var session v1alpha1.Session
	if found, err := s.get(ctx, name, &session); !found || isGone(&session) {
		return nil, err
	}
	return &session, nil
}

// SessionsOf lists the Sessions under a User's name, without those that only wait to be deleted.
func (s *Store) SessionsOf(ctx context.Context, userName string) ([]v1alpha1.Session, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	var list v1alpha1.SessionList
	err := s.client.List(ctx, &list, client.InNamespace(s.namespace), client.MatchingLabels{v1alpha1.LabelUser: userName})
	return slices.DeleteFunc(list.Items, func(session v1alpha1.Session) bool { return isGone(&session) }), err
}

// CreateSession stores a new Session.
func (s *Store) CreateSession(ctx context.Context, session *v1alpha1.Session) error {
	return s.create(ctx, session)
}

// DeleteSession deletes a Session if it is at that resource version. One that has gone already is no error.
func (s *Store) DeleteSession(ctx context.Context, name, version string) error {
	var options []client.DeleteOption
	if version != AnyVersion {
		options = append(options, client.Preconditions{ResourceVersion: &version})
	}
	err := s.delete(ctx, &v1alpha1.Session{ObjectMeta: metav1.ObjectMeta{Name: name}}, options...)
	if apierrors.IsConflict(err) {
		return ErrChanged
	}
	return err
}

// MarkSessionEnded is DeleteSession for a Session whose end an app must hear of. It leaves the deletion to the
// controller, which therefore sends the logout token even if it is not running now.
func (s *Store) MarkSessionEnded(ctx context.Context, name, version, reason string) error {
	err := s.updateSession(ctx, name, func(latest *v1alpha1.Session) error {
		if version != AnyVersion && version != latest.ResourceVersion {
			return ErrChanged
		}
		latest.Spec.EndReason = reason
		// Earlier releases know no EndReason. They refuse the Session all the same, since it has no User and has expired by any clock.
		latest.Spec.UserUID = ""
		latest.Spec.ExpiresAt = metav1.NewTime(latest.Spec.StartedAt.Add(-time.Hour).Truncate(time.Second))
		return nil
	})
	if errors.Is(err, ErrGone) {
		return nil
	}
	return err
}

// UpdateSession applies change to the latest version of a Session, perhaps several times.
// It writes nothing if change returns an error or changes nothing.
func (s *Store) UpdateSession(ctx context.Context, name string, change func(*v1alpha1.SessionSpec) error) error {
	return s.updateSession(ctx, name, func(latest *v1alpha1.Session) error { return change(&latest.Spec) })
}

func (s *Store) updateSession(ctx context.Context, name string, change func(*v1alpha1.Session) error) error {
	_, err := update(ctx, s, "Session", name, func(latest *v1alpha1.Session) error {
		if isGone(latest) {
			return ErrGone
		}
		return change(latest)
	})
	return err
}
