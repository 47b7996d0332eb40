package store

import (
	"context"

	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/roles"
)

// Client reads an OAuthClient, valid or not. Without a resource it is the built-in one of that ID, or nil.
func (s *Store) Client(ctx context.Context, id string) (*oauthclient.Client, error) {
	var stored v1alpha1.OAuthClient
	if found, err := s.get(ctx, id, &stored); !found || stored.DeletionTimestamp != nil {
		return oauthclient.BuiltIn(id), err
	}
	return oauthclient.From(&stored), nil
}

// Role reads an AuthRole. It is nil if there is none that grants anything.
func (s *Store) Role(ctx context.Context, name string) (*v1alpha1.AuthRole, error) {
	var role v1alpha1.AuthRole
	if found, err := s.get(ctx, name, &role); !found || role.DeletionTimestamp != nil || role.Unreadable.SpecError() != nil {
		return nil, err
	}
	return &role, nil
}

// Roles reads every AuthRole.
func (s *Store) Roles(ctx context.Context) (*roles.Graph, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	var list v1alpha1.AuthRoleList
	err := s.client.List(ctx, &list, client.InNamespace(s.namespace), client.UnsafeDisableDeepCopy)
	return roles.GraphOf(list.Items), err
}
