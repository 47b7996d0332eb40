package importer

// This file says what the name of a column suggests.

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/agnivade/levenshtein"
)

// The parts of a name, as columnKey spells it. For a nested column that is its whole path.
const (
	// filler says nothing about what is closed, as in is_banned, AccountLocked or app_metadata.blocked.
	filler = `(?:is|has|was|currently|soft|permanently|account|user|member|login|signin|flags?|flg|yn|ind|bit|` +
		`raw|app|meta|data|attributes|customattributes|extra|profile|security|auth|moderation|status|local|public|private|details|info)*`
	moment = `(?:at|on|since|date|time|timestamp|utc)*`
	// closedWords are states of an account that nobody may use.
	closedWords = `banned|blocked|locked|lockedout|suspended|disabled|deactivated|inactive|deleted|removed|archived|` +
		`revoked|terminated|closed|frozen|blacklisted|trashed|discarded`
	openWords = `active|enabled|activated|approved`
)

func wholeName(pattern string) *regexp.Regexp {
	return regexp.MustCompile(`^` + filler + `(?:` + pattern + `)$`)
}

// lockNames are the names that are understood.
var lockNames = []struct {
	kind lockKind
	name *regexp.Regexp
}{
	{lockEnd, wholeName(`(?:lock|locked|lockout|lockedout)(?:end|until)` + moment)},
	{banEnd, wholeName(`(?:ban|banned|block|blocked|suspension|suspended|disabled|deactivated)(?:end|ends|until|expires|expiry)` + moment)},
	{closedFlag, wholeName(`(?:` + closedWords + `|ban|deletion|suspension|deactivation)` + filler + moment)},
	{closedFlag, wholeName(`expired`)},
	{openFlag, wholeName(`(?:` + openWords + `|nonlocked|nonexpired|canlogin|allowlogin|loginallowed)` + filler)},
	{statusWord, wholeName(`(?:status|state)(?:id|code|cd)?`)},
}

// lockKindOf reports false for a name that is not understood as a lock.
func lockKindOf(name string) (lockKind, bool) {
	for _, known := range lockNames {
		if known.name.MatchString(columnKey(name)) {
			return known.kind, true
		}
	}
	return 0, false
}

var (
	// lockWord counts wherever it stands in a name, and lockStem even within a word.
	lockWord = regexp.MustCompile(`^(bans?|barred|block|lock|closed|removed|frozen|expelled|fired|restricted|denied|offboarded|` +
		`tombstoned?|del|deny|prohibit(ed)?|forbidden|destroyed|anonymi[sz]ed|cancell?ed|rejected)$`)
	lockStem = regexp.MustCompile(`bann(ed|ing)|userban|locked|lockout|suspen[ds]|disable|deactiv|inactiv|delet[ei]|nologin|archived|` +
		`revoked|terminat|(black|deny|block)list|trashed|discarded`)
	// Words such as "enabled" and "expires" suggest a lock only where nothing else is named, unlike in newsletter_enabled.
	weakLockName = wholeName(`(?:not|un)?(?:` + openWords + `|` +
		`allowed|access|accessallowed|valid|expires?|expired|expiry|expiration|enddate|control)(?:until|to|through)?` + filler + moment)
	// otherSubject is something of the user's that can be closed, revoked or inactive while the account is not.
	otherSubject = regexp.MustCompile(`^(subscriptions?|payments?|orders?|plan|newsletters?|notifications?|tokens?|sessions?|unlocked)$`)
	// lockDetail describes a lock that another column holds, as ban_reason does, and lockHistory one that is over.
	lockDetail  = regexp.MustCompile(`^(reason|by|note|message|comment)$`)
	lockHistory = regexp.MustCompile(`^(last|count)$`)

	secondFactorWord = regexp.MustCompile(`^(otp|factors?|tfa|authenticator|passkeys?)$`)
	secondFactorStem = regexp.MustCompile(`2fa|u2f|totp|hotp|^(is|has)?mfa|mfa$|(two|second|multi)factor|twostep|` +
		`webauthn|yubikey|(recovery|backup)codes|^otp`)
	rolesWord = regexp.MustCompile(`^(roles?|groups?|permissions?|authorities|privileges|scopes|admin|staff|superuser|moderator)$`)
	rolesStem = regexp.MustCompile(`roles$|^role(id|name)|groups$|^is(super)?admin$|^isstaff$|^issuperuser$`)
	hashName  = regexp.MustCompile(`hash|passw|pwd`)
)

// wordsOf splits lockoutEnd, LOCKOUT_END and ban.reason into words in lower case.
func wordsOf(name string) []string {
	var spaced strings.Builder
	var previous rune
	for _, r := range name {
		if unicode.IsUpper(r) && unicode.IsLower(previous) {
			spaced.WriteByte(' ')
		}
		spaced.WriteRune(unicode.ToLower(r))
		previous = r
	}
	return strings.FieldsFunc(spaced.String(), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
}

func hasWord(name string, word *regexp.Regexp) bool {
	return slices.ContainsFunc(wordsOf(name), word.MatchString)
}

// suggestsLock reports whether a column may say that a user is shut out or deleted.
func suggestsLock(name string) bool {
	key := columnKey(name)
	// In ASP.NET Identity this says whether wrong passwords can lock the account at all.
	if key == "lockoutenabled" || suggestsSecondFactor(name) || hasWord(name, otherSubject) {
		return false
	}
	return hasWord(name, lockWord) || lockStem.MatchString(key) || weakLockName.MatchString(key)
}

// lockRoot is the same for the names of one lock, such as is_banned and ban_reason.
func lockRoot(name string) string {
	for _, word := range wordsOf(name) {
		if root := cmp.Or(lockWord.FindString(word), lockStem.FindString(word)); root != "" {
			return root[:3]
		}
	}
	return ""
}

func suggestsSecondFactor(name string) bool {
	return hasWord(name, secondFactorWord) || hasWord(name, secondFactorStem) || secondFactorStem.MatchString(columnKey(name))
}

func suggestsRoles(name string) bool {
	return hasWord(name, rolesWord) || rolesStem.MatchString(columnKey(name))
}

// nearlyLock reports whether a name that was typed by hand is a slip for that of a lock.
func nearlyLock(name string) bool {
	const maxSlips = 2
	key := columnKey(name)
	lockNames := closedWords + "|" + openWords + "|lockoutend|lockoutenddateutc|lockeduntil|banneduntil|deletedat|status"
	return key != "lockoutenabled" && slices.ContainsFunc(strings.Split(lockNames, "|"), func(right string) bool {
		return min(levenshtein.ComputeDistance(key, right), levenshtein.ComputeDistance(key, "is"+right)) <= maxSlips
	})
}
