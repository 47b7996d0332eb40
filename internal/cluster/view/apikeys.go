package view

import (
	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/roles"
)

// APIKey is an APIKey with the hash of its value.
type APIKey struct {
	Object *v1alpha1.APIKey
	// ID identifies the value; it is empty until the key has a readable Secret of its own.
	ID string

	hash     credential.APIKeyHash
	identity identityCache
}

// APIKey finds a key by name. It is nil if there is none.
func (v *View) APIKey(name string) *APIKey {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.apiKeys[name]
}

// APIKeyByHash finds the key that has a value. Timing can reveal only something about the hash, which is of no use.
func (v *View) APIKeyByHash(hash credential.APIKeyHash) *APIKey {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.apiKeys[v.apiKeyNames[hash]]
}

// APIKeyIdentity is who the key is under today's roles.
func (v *View) APIKeyIdentity(key *APIKey) *identity.Identity {
	return key.identity.get(v.Roles(), func(graph *roles.Graph) *identity.Identity { return graph.OfAPIKey(key.Object) })
}

func (v *View) putAPIKey(stored *v1alpha1.APIKey) {
	v.removeAPIKey(stored.Name)
	key := &APIKey{Object: &v1alpha1.APIKey{ObjectMeta: slimMeta(&stored.ObjectMeta), Spec: stored.Spec}}
	if hash, ok := v.apiKeyHashes[stored.Name].of(stored); ok {
		key.hash = hash
		key.ID = hash.ID()
		v.apiKeyNames[hash] = stored.Name
	}
	v.apiKeys[stored.Name] = key
}

func (v *View) removeAPIKey(name string) {
	if old := v.apiKeys[name]; old != nil && v.apiKeyNames[old.hash] == name {
		delete(v.apiKeyNames, old.hash)
	}
	delete(v.apiKeys, name)
}

func (v *View) apiKeyChanged(name string) {
	if key := v.apiKeys[name]; key != nil {
		v.putAPIKey(key.Object)
	}
}
