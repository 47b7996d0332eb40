package importer

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Field is something that a column can hold. The flag that names its column is --FIELD-column.
type Field string

// The fields.
const (
	ID             Field = "id"
	Username       Field = "username"
	Email          Field = "email"
	EmailConfirmed Field = "email-confirmed"
	DisplayName    Field = "display-name"
	Hash           Field = "hash"
	AppendedSalt   Field = "appended-salt"
	Roles          Field = "roles"
	LockoutEnd     Field = "lockout-end"
	Disabled       Field = "disabled"
	Active         Field = "active"
	Expires        Field = "expires"
	TwoFactor      Field = "two-factor"
)

// Column describes a Field.
type Column struct {
	Field Field
	Holds string
	// Names are the usual names of its column, the likeliest first.
	Names []string
}

// Columns lists every Field. Many more names than these count for the three kinds of lock: see lockKindOf.
// No name is in user_metadata, which users write themselves.
var Columns = []Column{
	{ID, "the id, kept as the subject", []string{"Id", "UserId"}},
	{Username, "the login name", []string{"UserName", "Login", "local.username"}},
	{Email, "the email address", []string{"Email", "EmailAddress", "local.email"}},
	{EmailConfirmed, "whether the email address is verified", []string{
		"EmailConfirmed", "EmailVerified", "IsEmailConfirmed", "IsEmailVerified", "EmailConfirmedAt", "EmailVerifiedAt", "ConfirmedAt",
	}},
	{DisplayName, "the display name", []string{"DisplayName", "FullName"}},
	{Hash, "the password hash", []string{
		"PasswordHash", "Hash", "EncryptedPassword", "HashedPassword", "PasswordDigest", "Password", "local.password",
	}},
	{AppendedSalt, "a salt that the app appended to the password before hashing", []string{"AppendedSalt"}},
	{Roles, "the role names", []string{
		"Roles", "Role", "RoleNames", "RoleName", "app_metadata.roles", "app_metadata.role", "app_metadata.authorization.roles",
		"raw_app_meta_data.roles", "raw_app_meta_data.role", "Groups", "app_metadata.groups",
	}},
	{LockoutEnd, "the end of a lock", []string{"LockoutEnd", "LockoutEndDateUtc"}},
	{Disabled, "whether the account is closed", []string{"Disabled", "IsDisabled"}},
	{Active, "whether the account is open", []string{"Active", "IsActive", "Enabled"}},
	{Expires, "the date on which the account ends", nil},
	{TwoFactor, "whether the user has a second factor, which gets a warning", []string{"TwoFactorEnabled"}},
}

// find returns the table's column for this field, or nil.
func (c Column) find(t *table, options Options) *column {
	names := c.Names
	if name := cmp.Or(options.Columns[c.Field], t.chosen[c.Field]); name != "" {
		names = []string{name}
	}
	for _, name := range names {
		if found := t.find(name); found != nil && !found.ignored {
			return found
		}
	}
	return nil
}

// mapping says what each of a table's columns is used for.
type mapping struct {
	*table
	now time.Time
	// fields has none of the fields for locks, of which a file may have any number.
	fields map[Field]*column
	locks  []lock
	// secondFactors are not carried over, and a row that has one gets a warning.
	secondFactors map[string]*column
}

func mapColumns(t *table, options Options, now time.Time) (*mapping, error) {
	m := &mapping{table: t, now: now, fields: map[Field]*column{}, secondFactors: map[string]*column{}}
	for _, kind := range Columns {
		if _, isLock := lockFields[kind.Field]; isLock {
			continue
		}
		found := kind.find(t, options)
		if name := options.Columns[kind.Field]; found == nil && name != "" {
			return nil, errNoColumn(kind.Field, name)
		} else if found != nil {
			m.fields[kind.Field] = found
		}
	}
	if roles := m.fields[Roles]; roles != nil && options.Columns[Roles]+t.chosen[Roles] == "" && !m.holdsRoleNames(roles) {
		delete(m.fields, Roles) // the column gets a warning instead
	}
	if m.fields[Username] == nil && m.fields[Email] != nil {
		m.fields[Username] = m.fields[Email]
	}
	if err := m.checkNeededFields(options); err != nil {
		return nil, err
	}
	m.findSecondFactors()
	if err := m.findLocks(options); err != nil {
		return nil, err
	}
	for _, c := range t.columns {
		if c.repeated && m.uses(c) {
			return nil, fmt.Errorf("the file has more than one column %s; rename or remove all but one", c)
		}
	}
	return m, nil
}

// holdsRoleNames takes a column called Roles at its word, and wants plain names in any other, such as Groups.
func (m *mapping) holdsRoleNames(c *column) bool {
	if strings.HasPrefix(c.key, "role") {
		return !m.someValue(c, isListOfReferences)
	}
	return !m.someValue(c, isNoListOfNames)
}

func errNoColumn(field Field, name string) error {
	return fmt.Errorf("--%s-column: the file has no column %q, or it is ignored", field, name)
}

func (m *mapping) checkNeededFields(options Options) error {
	hashesAreIgnored := slices.ContainsFunc(m.columns, func(c *column) bool { return c.ignored && hashName.MatchString(c.key) })
	switch {
	case m.fields[Username] == nil:
		return fmt.Errorf("the file has no column UserName or Email; name the column of login names with --username-column. It has: %s",
			listColumns(m.topLevel()))
	case m.fields[Hash] == nil && !m.mayLackHashes && !hashesAreIgnored:
		return fmt.Errorf("the file has no column PasswordHash; name the column of password hashes with --hash-column. It has: %s",
			listColumns(m.topLevel()))
	case m.fields[ID] == nil && options.PBKDF2 != nil:
		return errors.New("these hashes are salted with the id, but the file has no column Id; name it with --id-column")
	}
	return nil
}

// findSecondFactors takes the outermost column that has such a name.
func (m *mapping) findSecondFactors() {
	for _, c := range m.columns {
		isOutermost := suggestsSecondFactor(c.name) && (c.parent == nil || !suggestsSecondFactor(c.parent.name))
		if isOutermost && !c.ignored && !m.uses(c) {
			m.secondFactors[c.key] = c
		}
	}
}

// purposeOf is empty for a column that is not used.
func (m *mapping) purposeOf(c *column) string {
	var purposes []string
	for _, kind := range Columns {
		if m.fields[kind.Field] == c {
			purposes = append(purposes, string(kind.Field))
		}
	}
	for _, l := range m.locks {
		if l.column == c {
			purposes = append(purposes, string(l.kind.field()))
		}
	}
	if c.merged && !c.ignored {
		purposes = append(purposes, "merged")
	}
	return strings.Join(purposes, " and ")
}

func (m *mapping) uses(c *column) bool { return m.purposeOf(c) != "" }
