package view

import (
	"time"

	"keyturn.dev/keyturn/internal/rules/session"
)

// Judge says whether a Session is live as far as the view knows. The view may lag, so use the verdict to answer a request,
// and never to make a lasting change.
func (v *View) Judge(s *session.Session, now time.Time) session.Verdict {
	facts := v.Facts(s, v.Account(s.User), now)
	return session.Judge(&facts)
}

// Facts gathers what the view knows about a Session of that account, which may be nil.
func (v *View) Facts(s *session.Session, account *Account, now time.Time) session.Facts {
	facts := v.loginFacts(s, account, now)
	if s.App == nil || account == nil {
		return facts
	}
	client := v.clientEntry(s.App.Client)
	facts.Client = client.client
	facts.ClientIsValid = client.valid
	facts.Roles = v.Roles()
	facts.Identity, _ = v.LoginIdentity(account, s.Login)
	if name := s.HangsOn(); name != "" {
		if browser := v.Session(name); browser != nil {
			facts.Browser = new(v.loginFacts(browser, account, now))
		} else {
			facts.BrowserIsGone = v.HasEnded(name)
		}
	}
	return facts
}

// loginFacts are those that a browser's Session needs too.
func (v *View) loginFacts(s *session.Session, account *Account, now time.Time) session.Facts {
	facts := session.Facts{Session: s, Now: now}
	account.AddTo(&facts)
	if through := s.Login.Through; through != nil {
		if entry := v.providerEntry(through.Provider); entry.Remote != nil {
			facts.ProviderUID = entry.UID
			facts.Provider = entry.Provider
		}
	}
	return facts
}

// AddTo fills in the facts about the User. The account may be nil.
func (a *Account) AddTo(facts *session.Facts) {
	if a != nil {
		facts.User = a.User
		facts.Credentials = a.Credentials
		facts.UserIsValid = a.valid
		facts.ActiveSince = a.activeSince
	}
}
