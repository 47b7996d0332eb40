package view

// passkeyOwners finds a User by the handle that its passkeys carry.
type passkeyOwners struct{ userByHandle, handleByUser map[string]string }

func newPasskeyOwners() passkeyOwners {
	return passkeyOwners{map[string]string{}, map[string]string{}}
}

// AccountByUserHandle finds the User whose passkeys have that handle. It is nil if there is none.
func (v *View) AccountByUserHandle(handle []byte) *Account {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.accounts[v.passkeyOwners.userByHandle[string(handle)]]
}

func (v *View) indexPasskeys(user string) {
	owners := v.passkeyOwners
	if handle, had := owners.handleByUser[user]; had && owners.userByHandle[handle] == user {
		delete(owners.userByHandle, handle)
	}
	delete(owners.handleByUser, user)
	if record := v.credentials[user].content; record != nil && record.Passkeys != nil {
		handle := string(record.Passkeys.UserHandle)
		owners.userByHandle[handle] = user
		owners.handleByUser[user] = handle
	}
}
