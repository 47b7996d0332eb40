package session

import (
	"cmp"
	"slices"
	"time"
)

// Caps say how many Sessions of each kind a User may have, at least one. Each kind has its own, so that no app can
// push out a login, and no code a Session that is in use.
type Caps struct{ Logins, Apps, Codes int }

// PastCaps picks the Sessions to end from those of a User that have not ended. Replicas that know the same pick the same.
func PastCaps(sessions []*Session, caps Caps) []*Session {
	var logins, apps, codes []*Session
	for _, s := range sessions {
		switch {
		case s.App == nil:
			logins = append(logins, s)
		case s.IsPending():
			codes = append(codes, s)
		default:
			apps = append(apps, s)
		}
	}
	return slices.Concat(pastCap(logins, caps.Logins), pastCap(apps, caps.Apps), pastCap(codes, caps.Codes))
}

// pastCap takes the least valuable Sessions. It spares the latest to arrive, or a full cap would keep the user out.
func pastCap(sessions []*Session, most int) (past []*Session) {
	if len(sessions) <= most {
		return nil
	}
	slices.SortFunc(sessions, func(a, b *Session) int { return cmp.Or(a.arrivedAt().Compare(b.arrivedAt()), OldestFirst(a, b)) })
	values := valuationOf(sessions)
	candidates := sessions[:len(sessions)-1]
	for len(candidates) >= max(most, 1) {
		least := slices.MinFunc(candidates, values.compare)
		past = append(past, least)
		values.counts[least.clientID()]--
		candidates = slices.DeleteFunc(candidates, func(s *Session) bool { return s == least })
	}
	return past
}

// arrivedAt is when the Session came under its cap. A device may redeem its code minutes after the Session began.
func (s *Session) arrivedAt() time.Time {
	if s.App != nil && s.Refreshes == 0 {
		return s.LastUsedAt
	}
	return s.StartedAt
}

func (s *Session) clientID() string {
	if s.App == nil {
		return ""
	}
	return s.App.Client
}

// valuation compares the Sessions under one cap.
type valuation struct {
	// counts has the number of Sessions of each app.
	counts map[string]int
	// superseded has those whose browser has signed in to the same app again, as a single-page app does at each reload.
	superseded map[*Session]bool
}

// valuationOf takes Sessions in the order of their arrival. A sign-in without offline access supersedes none that has it.
func valuationOf(sessions []*Session) valuation {
	type place struct {
		client, browser string
		offline         bool
	}
	values := valuation{counts: map[string]int{}, superseded: map[*Session]bool{}}
	taken := map[place]bool{}
	for _, s := range slices.Backward(sessions) {
		values.counts[s.clientID()]++
		if s.App != nil {
			own := place{s.App.Client, s.App.Browser, s.IsOffline()}
			values.superseded[s] = taken[own]
			taken[own] = true
			taken[place{s.App.Client, s.App.Browser, false}] = true
		}
	}
	return values
}

// compare puts the less valuable Session first.
func (v valuation) compare(a, b *Session) int {
	return cmp.Or(
		trueFirst(v.isAbandoned(a), v.isAbandoned(b)),
		cmp.Compare(v.counts[b.clientID()], v.counts[a.clientID()]), // an app that signs in often ends its own
		trueFirst(!a.IsOffline(), !b.IsOffline()),                   // the browser can replace it without the user
		trueFirst(v.superseded[a], v.superseded[b]),
		a.LastUsedAt.Compare(b.LastUsedAt),
	)
}

func (v valuation) isAbandoned(s *Session) bool { return v.superseded[s] && s.Refreshes == 0 }

func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}
