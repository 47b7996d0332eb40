// Package ldap logs people in at an LDAP directory or Active Directory: it searches for their entry, and then binds as it.
package ldap

import (
	"context"
	"fmt"
	"time"

	goldap "github.com/go-ldap/ldap/v3"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/service/connector"
)

// Connector implements connector.Directory.
type Connector struct {
	provider *identityprovider.Provider
	spec     *v1alpha1.LDAPUpstream
	secret   connector.Secret
	now      func() time.Time
}

// New calls nobody.
func New(provider *identityprovider.Provider, secret connector.Secret, now func() time.Time) *Connector {
	return &Connector{provider: provider, spec: provider.Spec.LDAP, secret: secret, now: now}
}

// Probe implements connector.Connector.
func (c *Connector) Probe(ctx context.Context) error {
	conn, err := c.connect(ctx)
	if err != nil {
		return err
	}
	defer conn.close()
	for field, base := range map[string]string{"userBase": c.spec.UserBase, "groupBase": c.spec.GroupBase} {
		if base == "" {
			continue
		}
		request := &goldap.SearchRequest{
			BaseDN:     base,
			Scope:      goldap.ScopeBaseObject,
			Filter:     "(objectClass=*)",
			Attributes: []string{"1.1"},
		}
		if _, err := conn.Search(request); err != nil {
			return fmt.Errorf("spec.ldap.%s cannot be read; check it, and the rights of spec.ldap.bindDN: %w", field, err)
		}
	}
	return nil
}

// Find implements connector.Directory.
func (c *Connector) Find(ctx context.Context, typed string) (subjects []string, err error) {
	conn, err := c.connect(ctx)
	if err != nil {
		return nil, err
	}
	defer conn.close()
	entries, err := c.search(conn, identityprovider.NameFilter(c.spec, typed))
	for _, entry := range entries {
		subject := c.subjectOf(entry)
		if subject == "" {
			return nil, fmt.Errorf("an entry has no readable %s; "+
				"check spec.ldap.activeDirectory, and the rights of spec.ldap.bindDN", c.idAttribute())
		}
		subjects = append(subjects, subject)
	}
	return subjects, err
}

// search stops at two entries, which is enough to know that a name is not one person's.
func (c *Connector) search(conn *connection, filter string) ([]*goldap.Entry, error) {
	result, err := conn.Search(&goldap.SearchRequest{
		BaseDN:           c.spec.UserBase,
		Scope:            goldap.ScopeWholeSubtree,
		Filter:           filter,
		SizeLimit:        2,
		EnforceSizeLimit: true,
		Attributes:       c.attributes(),
	})
	if result != nil && len(result.Entries) > 1 {
		return result.Entries, nil
	}
	if err != nil {
		return nil, fmt.Errorf("the search for a person failed: %w", err)
	}
	return result.Entries, nil
}

// LogIn implements connector.Directory.
func (c *Connector) LogIn(ctx context.Context, subject, password string) (connector.Answer, error) {
	// A directory takes an empty password for an anonymous bind, which succeeds.
	if password == "" {
		return connector.Answer{}, connector.ErrRefused
	}
	return c.read(ctx, subject, func(conn *connection, entry *goldap.Entry) error {
		err := conn.Bind(entry.DN, password)
		if goldap.IsErrorAnyOf(err, goldap.LDAPResultInvalidCredentials, goldap.LDAPResultInappropriateAuthentication,
			goldap.LDAPResultUnwillingToPerform, goldap.LDAPResultConstraintViolation) {
			return connector.ErrRefused
		} else if err != nil {
			return fmt.Errorf("the bind as a person failed: %w", err)
		}
		return c.bindToSearch(ctx, conn)
	})
}

// Recheck implements connector.Connector. It needs no token, only the account that searches.
func (c *Connector) Recheck(ctx context.Context, subject string, _ []byte) (connector.Answer, error) {
	return c.read(ctx, subject, func(*connection, *goldap.Entry) error { return nil })
}

// read finds an entry by its stable ID. If it is not disabled and passes the check, it describes the person.
func (c *Connector) read(
	ctx context.Context,
	subject string,
	check func(*connection, *goldap.Entry) error,
) (answer connector.Answer, err error) {
	conn, err := c.connect(ctx)
	if err != nil {
		return answer, err
	}
	defer conn.close()
	entries, err := c.search(conn, "(&"+identityprovider.AnyNameFilter(c.spec)+c.idFilter(subject)+")")
	if err != nil {
		return answer, err
	}
	if len(entries) != 1 || c.subjectOf(entries[0]) != subject || c.isDisabled(entries[0]) {
		return answer, fmt.Errorf("%w: the entry is gone or disabled", connector.ErrRefused)
	}
	if err := check(conn, entries[0]); err != nil {
		return answer, err
	}
	answer.Person = c.personOf(entries[0])
	if c.provider.UsesGroups() {
		answer.Person.Groups, answer.Person.GroupsIncomplete, err = c.groupsOf(conn, entries[0])
	}
	return answer, err
}
