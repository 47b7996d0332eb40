package importer

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// readKeycloak reads a realm export, or one of the files of users that an export into a folder has.
func readKeycloak(values []jsonValue) (*table, error) {
	isRealm := func(value jsonValue) bool {
		hasRealmParts := value.member("users").exists() || value.member("clients").exists() || value.member("roles").exists()
		return value.member("realm").exists() && hasRealmParts && !value.hasKey(loginKey) && !value.member("users").listsHashes()
	}
	if first := values[0]; first.member("username").exists() && first.member("credentials").isList() && !first.hasKey(hashName) {
		return nil, errors.New(`this looks like a list of Keycloak's users; ` +
			`put it into a realm, as in {"realm": "NAME", "users": [...]}, or use kc.sh export`)
	}
	if !isRealm(values[0]) {
		return nil, nil
	}
	if len(values) > 1 {
		return nil, errors.New("the file has several Keycloak realms, whose users must not be mixed; " +
			"export one with kc.sh export --realm NAME --file FILE")
	}
	realm := newKeycloakRealm(values[0])
	parsed := newTable("a Keycloak realm export")
	parsed.chosen[Hash] = "credentials"
	parsed.chosen[Roles] = "realmRoles"
	for _, user := range values[0].member("users").items() {
		r := parsed.addObject(user)
		if r.get("serviceAccountClientId") != "" {
			r.omitted = "a client's service account; give that program an APIKey"
			continue
		}
		parsed.set(r, "enabled", cmp.Or(r.get("enabled"), "false")) // as Keycloak has it
		parsed.set(r, "emailVerified", r.get("emailVerified"))
		parsed.set(r, "realmRoles", jsonList(realm.rolesOf(user)))
		parsed.set(r, "credentials", keycloakHash(r, user.member("credentials")))
		if slices.Contains(user.member("requiredActions").cells(), "UPDATE_PASSWORD") {
			r.note("Keycloak would have asked for a new password, and Keyturn does not; send a link from keyturn user reset-password")
		}
	}
	if !slices.ContainsFunc(parsed.rows, func(r *row) bool { return r.omitted == "" }) {
		return nil, errors.New("this Keycloak realm has no users, since the admin console leaves them out; " +
			"export it with kc.sh export --realm NAME --file FILE")
	}
	if groups := parsed.find("groups"); groups != nil {
		groups.merged = true
	}
	// These look like locks, and say what an administrator may do.
	for _, name := range []string{"disableableCredentialTypes", "access"} {
		if c := parsed.find(name); c != nil {
			c.ignored = true
		}
	}
	if !values[0].member("roles").exists() && !values[0].member("clients").exists() {
		parsed.notes = append(parsed.notes, "the file lacks the realm's own settings, "+
			"so roles that come through a group or a composite role are missing, "+
			"and a group may have become a role that has its name; export with --file instead")
	}
	if values[0].member("enabled").cell() == "false" {
		parsed.notes = append(parsed.notes,
			"the realm is disabled, so nobody could log in to it; its users arrive as each one's own enabled says")
	}
	if count := len(values[0].member("federatedUsers").items()); count > 0 {
		parsed.notes = append(parsed.notes, fmt.Sprintf("%d federatedUsers are left out, since they live in another store", count))
	}
	return parsed, nil
}

// keycloakRealm knows which realm roles each group, by its path, and each composite role bring.
type keycloakRealm struct {
	groupRoles, composites map[string][]string
	// roleNames are in lower case.
	roleNames map[string]bool
}

func newKeycloakRealm(export jsonValue) keycloakRealm {
	realm := keycloakRealm{map[string][]string{}, map[string][]string{}, map[string]bool{}}
	for _, role := range export.member("roles", "realm").items() {
		name := role.member("name").cell()
		realm.composites[name] = role.member("composites", "realm").cells()
		realm.roleNames[strings.ToLower(name)] = true
	}
	for _, user := range export.member("users").items() {
		for _, name := range user.member("realmRoles").cells() {
			realm.roleNames[strings.ToLower(name)] = true
		}
	}
	realm.addGroups(export.member("groups"), "", nil)
	return realm
}

func (k keycloakRealm) addGroups(groups jsonValue, parentPath string, inherited []string) {
	for _, group := range groups.items() {
		path := cmp.Or(group.member("path").cell(), parentPath+"/"+group.member("name").cell())
		k.groupRoles[path] = slices.Concat(inherited, group.member("realmRoles").cells())
		k.addGroups(group.member("subGroups"), path, k.groupRoles[path])
	}
}

// rolesOf lists the realm roles that a user's token would have, without Keycloak's own, and then the user's groups.
func (k keycloakRealm) rolesOf(user jsonValue) []string {
	pending := user.member("realmRoles").cells()
	groups := user.member("groups").cells()
	for i, path := range groups {
		groups[i] = "/" + strings.TrimPrefix(path, "/")
		pending = append(pending, k.groupRoles[groups[i]]...)
	}
	held := map[string]bool{}
	for ; len(pending) > 0; pending = pending[1:] {
		if role := pending[0]; !held[role] {
			held[role] = true
			pending = append(pending, k.composites[role]...)
		}
	}
	maps.DeleteFunc(held, func(role string, _ bool) bool {
		return role == "offline_access" || role == "uma_authorization" || strings.HasPrefix(role, "default-roles-")
	})
	for _, path := range groups {
		// A group keeps its slash if a role has its name. Otherwise its members would gain that role.
		if k.roleNames[strings.ToLower(path[1:])] {
			held[path] = true
		} else {
			held[path[1:]] = true
		}
	}
	return slices.Sorted(maps.Keys(held))
}
