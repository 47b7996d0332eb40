package view

import (
	"errors"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
)

// Why there is no client of some ID.
var (
	ErrUnknownClient = errors.New("no OAuthClient has that name")
	ErrInvalidClient = errors.New("the OAuthClient is not valid")
)

var builtInCLI = oauthclient.BuiltIn(oauthclient.CLI)

// clientEntry is one version of an OAuthClient.
type clientEntry struct {
	client *oauthclient.Client
	valid  bool
}

// Client finds a valid OAuthClient, or a built-in one. With an error it is nil.
func (v *View) Client(id string) (*oauthclient.Client, error) {
	switch entry := v.clientEntry(id); {
	case entry.valid:
		return entry.client, nil
	case entry.client != nil:
		return nil, ErrInvalidClient
	}
	return nil, ErrUnknownClient
}

// clientEntry has no client if the ID is unknown.
func (v *View) clientEntry(id string) clientEntry {
	v.mu.RLock()
	defer v.mu.RUnlock()
	entry, declared := v.clients[id]
	if !declared && id == builtInCLI.ID {
		return clientEntry{client: builtInCLI, valid: true}
	}
	return entry
}

// HasBackChannel reports whether a client, valid or not, asks for logout tokens.
func (v *View) HasBackChannel(id string) bool {
	client := v.clientEntry(id).client
	return client != nil && client.BackChannelLogoutURI != ""
}

// HasAnyBackChannel reports whether HasBackChannel is true of some client.
func (v *View) HasAnyBackChannel() bool {
	v.mu.RLock()
	defer v.mu.RUnlock()
	for _, entry := range v.clients {
		if entry.client.BackChannelLogoutURI != "" {
			return true
		}
	}
	return false
}

// Clients lists the valid OAuthClients by name.
func (v *View) Clients() (clients []*oauthclient.Client) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	for _, entry := range sortedByName(v.clients) {
		if entry.valid {
			clients = append(clients, entry.client)
		}
	}
	return clients
}

// CheckClient reports the first thing to fix in a client, by this install's audiences.
func (v *View) CheckClient(client *oauthclient.Client) error {
	return client.Check(v.config.ProtectedAudiences)
}

// ClientDigest stands for a client's secret. It reports false until the client has a readable Secret of its own.
func (v *View) ClientDigest(client *oauthclient.Client) (oauthclient.Digest, bool) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	stored := v.generatedDigests[client.ID]
	if client.SecretRef != nil {
		stored = v.suppliedDigests[client.ID]
	}
	return stored.content, stored.owner != "" && string(stored.owner) == client.UID
}

// OnAccessChanged must be called before Run. note hears the name of a User who may have lost a role, or an empty name
// if anybody may have. It runs under the view's lock, so it must only queue the name.
func (v *View) OnAccessChanged(note func(user string)) { v.accessChanged = note }

func (v *View) putClient(stored *v1alpha1.OAuthClient) {
	client := oauthclient.From(stored)
	old := v.clients[stored.Name].client
	if old != nil && old.UID == client.UID && old.Generation == client.Generation {
		return // only the status has changed
	}
	err := v.CheckClient(client)
	if err != nil {
		v.config.Log.Warn("an invalid OAuthClient logs nobody in", "oauthclient", client.ID, "error", err)
	}
	v.clients[client.ID] = clientEntry{client: client, valid: err == nil}
	v.accessChanged("")
}

func (v *View) removeClient(name string) { delete(v.clients, name) }
