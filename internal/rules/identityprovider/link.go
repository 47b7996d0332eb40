package identityprovider

import "keyturn.dev/keyturn/internal/rules/credential"

// IsLink reports whether an entry, which may be nil, links its User by email address to some account at this provider.
func (p *Provider) IsLink(entry *credential.Upstream) bool {
	return entry != nil && entry.Tie == credential.TieLinked && entry.Issuer == p.Issuer
}

// IsLinkTo is IsLink for the account with that stable ID.
func (p *Provider) IsLinkTo(entry *credential.Upstream, subject string) bool {
	return p.IsLink(entry) && entry.Subject == subject
}
