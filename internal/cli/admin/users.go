package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/validation"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/loginname"
	"keyturn.dev/keyturn/internal/rules/roles"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/rules/userspec"
)

// User finds a User by its object's name, its login name or its address. It refuses a name that fits two,
// since anyone may register another's object name as a login name. "user/NAME" means only the object.
func (h *Home) User(ctx context.Context, name string) (*v1alpha1.User, error) {
	var named *v1alpha1.User
	var err error
	objectName, onlyObject := strings.CutPrefix(name, "user/")
	if len(validation.IsDNS1123Subdomain(objectName)) == 0 {
		named, err = h.store.User(ctx, objectName)
		if err != nil {
			return nil, err
		}
	}
	var holder *v1alpha1.User
	if !onlyObject {
		holder, err = h.userByLogin(ctx, name)
		if apierrors.IsForbidden(err) {
			return nil, fmt.Errorf("%w; without that right, name the object as user/NAME", err)
		} else if err != nil {
			return nil, err
		}
	}
	switch {
	case named == nil && holder == nil:
		return nil, h.missing("User", objectName)
	case named != nil && holder != nil && named.Name != holder.Name:
		return nil, fmt.Errorf("%q could be user/%s, who logs in as %q, or user/%s, who logs in by that name; give one of the two",
			name, named.Name, named.Username(), holder.Name)
	}
	return cmp.Or(named, holder), nil
}

func (h *Home) userByLogin(ctx context.Context, name string) (*v1alpha1.User, error) {
	folded, err := loginname.Fold(name)
	if err != nil {
		return nil, err
	}
	var users v1alpha1.UserList
	if err := h.client.List(ctx, &users, client.InNamespace(h.namespace)); err != nil {
		return nil, err
	}
	var holders []*v1alpha1.User
	for i := range users.Items {
		if slices.Contains(userspec.LoginNames(&users.Items[i]), folded) {
			holders = append(holders, &users.Items[i])
		}
	}
	return userspec.Winner(holders), nil
}

// CreateUser creates a User and the Secret with its password hash, which may be nil. It leaves both or neither.
func (h *Home) CreateUser(ctx context.Context, user *v1alpha1.User, source *corev1.Secret) error {
	user.Namespace = h.namespace
	// The User goes first, so that a name that is taken never costs its holder the password.
	err := h.client.Create(ctx, user)
	if apierrors.IsAlreadyExists(err) {
		return fmt.Errorf("the User %s exists already; change it with kubectl, or its password with: keyturn user reset-password",
			user.Name)
	}
	if err != nil || source == nil {
		return err
	}
	source.Namespace = h.namespace
	source.OwnerReferences = []metav1.OwnerReference{{
		APIVersion: v1alpha1.GroupVersion.String(),
		Kind:       "User",
		Name:       user.Name,
		UID:        user.UID,
	}}
	if err := h.client.Create(ctx, source); err != nil {
		undo := h.client.Delete(context.WithoutCancel(ctx), user, client.Preconditions{UID: &user.UID})
		return errors.Join(fmt.Errorf("cannot create the Secret %s: %w", source.Name, err), undo)
	}
	return nil
}

// AwaitReady waits until the controller has accepted a User.
func (h *Home) AwaitReady(ctx context.Context, user *v1alpha1.User, timeout time.Duration) error {
	ready, err := h.await(ctx, user, timeout, func() bool {
		return meta.IsStatusConditionTrue(user.Status.Conditions, v1alpha1.ConditionReady)
	})
	if ready || err != nil {
		return err
	}
	if condition := meta.FindStatusCondition(user.Status.Conditions, v1alpha1.ConditionReady); condition != nil {
		return fmt.Errorf("the User %s was created but is not Ready: %s", user.Name, condition.Message)
	}
	return fmt.Errorf("the User %s was created, but no controller took it up in %s; is %s Keyturn's home namespace?",
		user.Name, timeout, h.namespace)
}

// InitialPassword reads the password that the controller generated.
func (h *Home) InitialPassword(ctx context.Context, user *v1alpha1.User) (string, error) {
	var secret corev1.Secret
	err := h.get(ctx, "Secret", secrets.InitialPassword.Name(user.Name), &secret)
	return string(secret.Data[credential.InitialPasswordKey]), err
}

// AuthRoles reads every AuthRole.
func (h *Home) AuthRoles(ctx context.Context) ([]v1alpha1.AuthRole, error) {
	var list v1alpha1.AuthRoleList
	err := h.client.List(ctx, &list, client.InNamespace(h.namespace))
	return list.Items, err
}

// Roles is the graph of the AuthRoles.
func (h *Home) Roles(ctx context.Context) (*roles.Graph, error) {
	listed, err := h.AuthRoles(ctx)
	return roles.GraphOf(listed), err
}
