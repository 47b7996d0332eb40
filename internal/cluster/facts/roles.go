package facts

import (
	"context"

	"k8s.io/apimachinery/pkg/api/equality"

	"keyturn.dev/keyturn/internal/rules/roles"
	"keyturn.dev/keyturn/internal/rules/session"
)

// maxRolesReadByName bounds the reads for one login. Past it, the roles are listed.
const maxRolesReadByName = 16

// ListedRoles is nil unless the Reader has listed the AuthRoles.
func (r *Reader) ListedRoles() *roles.Graph { return r.allRoles }

// addRoles lists every AuthRole, unless the view's roles are shown to be good enough. A listing is too dear for each
// sign-in: it grows with the install, and may wait 100 ms for the API server's own cache.
func (r *Reader) addRoles(ctx context.Context, facts *session.Facts) error {
	if r.allRoles == nil && r.View != nil && !r.ListsRoles {
		suffice, err := r.cachedRolesSuffice(ctx, facts)
		if suffice || err != nil {
			return err
		}
	}
	if r.allRoles == nil {
		listed, err := r.Store.Roles(ctx)
		if err != nil {
			return err
		}
		r.allRoles = listed
	}
	facts.Roles = r.allRoles
	return nil
}

// cachedRolesSuffice reports whether the client admits the user by the view's roles, and the API server has each role
// that the user holds just as the view does. So cached roles are never the cause of an end.
func (r *Reader) cachedRolesSuffice(ctx context.Context, facts *session.Facts) (bool, error) {
	user, _ := facts.Resolve()
	if user == nil || !facts.Client.NeedsRoles(facts.Roles) {
		return true, nil
	}
	if !facts.Client.Admits(user, facts.Roles) || len(user.Roles) > maxRolesReadByName {
		return false, nil
	}
	for _, name := range user.Roles {
		stored, err := r.roles.get(ctx, name, r.Store.Role)
		if stored == nil || !equality.Semantic.DeepEqual(stored.Spec, facts.Roles.Spec(name)) {
			return false, err
		}
	}
	return true, nil
}
