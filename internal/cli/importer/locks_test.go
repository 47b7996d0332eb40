package importer

import (
	"fmt"
	"strings"
	"testing"

	"keyturn.dev/keyturn/api/v1alpha1"
)

const (
	enabled  = "enabled"
	disabled = "disabled"
	// The import stops at the column's name, or at its value.
	unclearColumn = "cannot tell whether a user is shut out"
	unclearValue  = "line 1: "
)

// wantLock imports one user with further members, and compares its state or the error.
func wantLock(t *testing.T, members string, options Options, want string) {
	t.Helper()
	result, err := tryRead(`{"login": "ann", "hash": "=HASH", `+members+`}`, options)
	got := fmt.Sprint(err)
	if err == nil {
		got = map[bool]string{true: disabled, false: enabled}[all[*v1alpha1.User](result)[0].Spec.Disabled]
	}
	if !strings.HasPrefix(got, want) {
		t.Errorf("%s: got %s, want %s", members, got, want)
	}
}

func TestAColumnThatMayHoldABanIsUnderstoodOrStopsTheImport(t *testing.T) {
	for want, cases := range map[string][]string{
		disabled: {
			`"blocked": true`, `"ISBANNED": 1`, `"account_locked": "Y"`, `"IsLockedOut": -1`,
			`"deleted_at": "2024-01-02T10:00:00Z"`, `"deletedAt": 1704153600000`,
			`"suspended_on": "2 Jan 2024"`, `"enabled": false`, `"accountNonLocked": 0`,
			`"IsApproved": "no"`, `"status": "Suspended"`, `"state": "blocked"`,
			`"banned_until": "2026-06-15T12:30:00Z"`, `"banned_until": "2026-06-15"`,
			`"banned_until": "infinity"`, `"banExpires": 253402300799`,
			`"locked_until": "2027-01-01"`, `"app_metadata": {"blocked": true}`,
			`"status": {"banned": true}`, `"raw_app_meta_data": "{\"banned\": true}"`,
			`"Disabled": false, "IsDisabled": true`, `"banned": true, "ban_reason": "spam", "banned_by": 7`,
			`"local": {"active": false}`, `"banned_until": "2030-01-01", "ban_reason": "spam"`,
		},
		enabled: {
			`"blocked": false`, `"banned": null`, `"deleted_at": "0001-01-01T00:00:00"`,
			`"deleted_at": "0000-00-00 00:00:00"`, `"deleted": 0`, `"status": "ACTIVE"`,
			`"banned_until": "2026-06-15T13:30:00+02:00"`, `"locked_until": "2026-06-15T12:30:00Z"`, `"ban_history": []`,
			`"LockoutEnabled": true, "AccessFailedCount": 2, "TwoFactorEnabled": false, "PhoneNumberConfirmed": false`,
			`"last_active": "2024-01-02", "newsletter_enabled": false, "settings": {"sound": {"enabled": false}}, "mfa_disabled": true`,
			`"state": "TX", "profile": {"state": "Ohio"}, "marital_status": "single", "banner": "a.png", ` +
				`"clock": 24, "bank": "x", "token_expires": 1, "unlock_token": "x"`,
			`"banned": false, "ban_reason": "an old one"`, `"IsLockedOut": 0, "LastLockoutDate": "2020-01-01"`,
			`"activated": true, "activated_at": "2020-01-01"`,
			`"UnlockedAchievements": 3, "IsDeletable": true, "RefreshTokens": [{"Revoked": true}], "subscription_status": "expired"`,
			`"user_metadata": {"status": "student"}`,
		},
		unclearColumn: {
			`"ban_reason": "spam"`, `"shadowBanned": false`, `"gdpr": {"deletion_requested": true}`,
			`"memberships": [{"suspended": true}]`, `"lock": 1`,
			`"expires_at": "2020-01-01"`, `"valid_until": "2020-01-01"`, `"not_active": 1`, `"userAccountControl": 514`,
			`"billing_status": "banned"`, `"LOCKOUTFLAG": 1`,
			`"is_active": 1, "banned_by_admin": 1`, `"is_active": 1, "last_banned_at": "2026-01-01"`,
			`"ban_expires": null, "ban_reason": "spam"`, `"membership_status": "suspended_by_admin"`, `"account_type": "banned"`,
			`"flags": ["banned", "new"]`, `"settings": {"isActive": false}`, `"roles": [{"name": "admin", "active": false}]`,
			`"prohibit_login": 1`, `"del_flag": 1`,
		},
		unclearValue: {
			`"IsActive": null`, `"enabled": ""`, `"blocked": "maybe"`, `"banned": 2`, `"banned": 2024`,
			`"deleted_at": "N/A"`, `"banned_until": true`, `"banned_until": -1`,
			`"banned_until": "01/12/2026"`, `"status": 0`, `"status": "pending"`, `"state": 3`,
			`"ban": {"until": null}`, `"flags": [{"banned": true}, {"banned": false}]`,
			`"ban_status": "active"`, `"StatusId": 3`, `"state": "ldap_blocked"`,
		},
	} {
		for _, members := range cases {
			wantLock(t, members, Options{}, want)
		}
	}
}

func TestAFlagMapsOrIgnoresSuchAColumn(t *testing.T) {
	mapping := func(field Field, name string) Options { return Options{Columns: map[Field]string{field: name}} }
	wantLock(t, `"shadowBanned": true`, mapping(Disabled, "shadow_banned"), disabled)
	wantLock(t, `"shadowBanned": false, "lock": 1`, mapping(Disabled, "shadowBanned,lock"), disabled)
	wantLock(t, `"shadowBanned": false, "blocked": true`, mapping(Disabled, "shadowBanned"), disabled)
	wantLock(t, `"ban": {"until": null}`, mapping(Disabled, "ban"), disabled)
	wantLock(t, `"approved_at": "2020-01-01"`, mapping(Active, "approved_at"), enabled)
	wantLock(t, `"status": 1`, mapping(Active, "status"), enabled)
	wantLock(t, `"ban": {"active": true, "reason": "spam"}`, mapping(Disabled, "ban.active"), disabled)
	wantLock(t, `"banned_until": "2026-06-15T12:30:00Z"`, mapping(LockoutEnd, "banned_until"), disabled)
	wantLock(t, `"gdpr": {"deletion_requested": true}, "IsActive": null`, Options{Ignore: []string{"gdpr", "is_active"}}, enabled)
	wantLock(t, `"lock": 1`, Options{Ignore: []string{"lokc"}}, "--ignore-columns: the file has no column")

	user := all[*v1alpha1.User](read(t, "Login,Hash,valid_until\nann,=HASH,2020-01-02", mapping(Expires, "valid_until")))[0]
	if user.ActiveAt(now) || user.Spec.ExpiresAt.Day() != 2 {
		t.Errorf("got %+v", user.Spec)
	}
}

func TestALockThatIsMisspeltInTheColumnsFlagStopsTheImport(t *testing.T) {
	for name, value := range map[string]string{
		"LockoutEnds": "NULL",
		"LokcoutEnd":  "2099-01-01",
		"Dsiabled":    "1",
		"IsActiv":     "0",
		"Baned":       "1",
		"Sperre":      "9999-12-31",
	} {
		_, err := tryRead("ann,=HASH,"+value, Options{Header: []string{"UserName", "PasswordHash", name}})
		if err == nil || !strings.Contains(err.Error(), "misspelt in --columns") {
			t.Errorf("%s: got %v", name, err)
		}
	}
	read(t, "ann,ANN,=HASH,1,x,1", Options{
		Header: strings.Split("UserName,NormalizedUserName,PasswordHash,LockoutEnabled,SecurityStamp,-", ","),
	})
}

func TestAnUnusedSecondFactorOrRoleAndABanInARoleGetAWarning(t *testing.T) {
	for members, want := range map[string]string{
		`"totp_secret": "JBSWY3DP"`:               "(column totp_secret)",
		`"security": {"twoFactor": {"on": true}}`: "(column security.twoFactor)",
		`"has2FA": 1`:                     "(column has2FA)",
		`"roles": ["a"], "groups": ["b"]`: "are not used: groups;",
		`"role_id": 3, "isAdmin": true`:   "are not used: role_id, isAdmin;",
		`"roles": ["Banned"]`:             noteBannedRole,
		`"banned_until": "2026-07-01"`:    noteBanWithEnd,
	} {
		notes := read(t, `{"login": "ann", "hash": "=HASH", `+members+`}`, Options{}).Notes
		if len(notes) != 1 || !strings.Contains(notes[0], want) {
			t.Errorf("%s: got %q", members, notes)
		}
	}
}
