package ldap

import (
	"cmp"
	"encoding/json"
	"math"
	"slices"
	"strconv"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"
	"github.com/google/uuid"

	"keyturn.dev/keyturn/internal/rules/claims"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
)

const (
	accountDisabledBit = 2
	// Active Directory counts time in steps of 100 ns from 1601.
	stepsPerSecond   = 10_000_000
	secondsUntil1970 = 11_644_473_600
	// lockedForGood is how an administrator disables an account in OpenLDAP. Any other time is a lockout that ends by itself.
	lockedForGood = "000001010000Z"
)

func (c *Connector) idAttribute() string {
	if c.spec.ActiveDirectory {
		return "objectGUID"
	}
	return "entryUUID"
}

func (c *Connector) attributes() []string {
	own := []string{"uid", "pwdAccountLockedTime", "nsAccountLock", "shadowExpire", "pwdChangedTime"}
	if c.spec.ActiveDirectory {
		own = []string{"sAMAccountName", "userAccountControl", "accountExpires", "pwdLastSet"}
	}
	return slices.Concat(own, []string{c.idAttribute(), "mail", "displayName", "cn"}, c.provider.ClaimNames())
}

// swapGUID converts between the bytes of an objectGUID and those of its usual text, whose first three fields are the other way round.
func swapGUID(id uuid.UUID) uuid.UUID {
	slices.Reverse(id[0:4])
	slices.Reverse(id[4:6])
	slices.Reverse(id[6:8])
	return id
}

// subjectOf is empty if the entry has no stable ID.
func (c *Connector) subjectOf(entry *goldap.Entry) string {
	raw := entry.GetEqualFoldRawAttributeValue(c.idAttribute())
	if !c.spec.ActiveDirectory {
		return strings.ToLower(string(raw))
	}
	id, err := uuid.FromBytes(raw)
	if err != nil {
		return ""
	}
	return swapGUID(id).String()
}

func (c *Connector) idFilter(subject string) string {
	if id, err := uuid.Parse(subject); err == nil && c.spec.ActiveDirectory {
		binary := swapGUID(id)
		subject = string(binary[:])
	}
	return "(" + c.idAttribute() + "=" + goldap.EscapeFilter(subject) + ")"
}

// isDisabled ignores a lockout after wrong passwords, or a guesser could end the person's logins. The directory still refuses a bind.
func (c *Connector) isDisabled(entry *goldap.Entry) bool {
	number := func(attribute string) int64 {
		value, _ := strconv.ParseInt(entry.GetEqualFoldAttributeValue(attribute), 10, 64)
		return value
	}
	now := c.now().Unix()
	if c.spec.ActiveDirectory {
		expires := number("accountExpires")
		hasExpired := expires > 0 && expires != math.MaxInt64 && expires/stepsPerSecond-secondsUntil1970 <= now
		return number("userAccountControl")&accountDisabledBit != 0 || hasExpired
	}
	expiresOnDay := number("shadowExpire")
	hasExpired := expiresOnDay > 0 && expiresOnDay <= now/(24*60*60)
	return entry.GetEqualFoldAttributeValue("pwdAccountLockedTime") == lockedForGood ||
		strings.EqualFold(entry.GetEqualFoldAttributeValue("nsAccountLock"), "true") ||
		hasExpired
}

func (c *Connector) personOf(entry *goldap.Entry) identityprovider.Person {
	value := entry.GetEqualFoldAttributeValue
	person := identityprovider.Person{
		Subject:       c.subjectOf(entry),
		Username:      cmp.Or(value("sAMAccountName"), value("uid")),
		DisplayName:   cmp.Or(value("displayName"), value("cn")),
		Email:         value("mail"),
		EmailVerified: true,
		PasswordStamp: cmp.Or(value("pwdLastSet"), value("pwdChangedTime")),
		Claims:        claims.Set{},
	}
	for _, name := range c.provider.ClaimNames() {
		person.Claims[name], _ = json.Marshal(entry.GetEqualFoldAttributeValues(name)) // it is text
	}
	return person
}
