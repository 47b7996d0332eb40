package model

import (
	"encoding/json"
	"net/http"
	"sync"
	"sync/atomic"

	"keyturn.dev/keyturn/test/harness"
)

const (
	racers = 4
	// signInsPerRacer keeps a story within a User's limit of sign-ins a minute.
	signInsPerRacer = 30
	// keptPerRacer is how many of its last sign-ins the model follows. Those are the ones that raced.
	keptPerRacer = 3
)

// logOutUserDuringSignIns runs keyturn user logout while a browser keeps signing in with offline access.
// Whichever of the two comes first, the sign-in must be ended afterwards.
func (s *story) logOutUserDuringSignIns() (undo func()) {
	template := grant{way: byCode, parent: s.anyBrowser(), app: s.open, isOffline: true}
	if s.isBroken() {
		return nothingToUndo
	}
	s.note("%s keeps signing in on both replicas", template.parent)
	var running sync.WaitGroup
	var isOver atomic.Bool
	var won [racers][]harness.Tokens
	defer running.Wait()
	defer isOver.Store(true)
	for racer := range racers {
		running.Go(func() {
			for try := 0; try < signInsPerRacer && !isOver.Load(); try++ {
				if tokens, ok := s.raceToSignIn(&template, s.replicas()[racer%2]); ok {
					won[racer] = append(won[racer], tokens)
				}
			}
		})
	}
	s.logOutUser()
	isOver.Store(true)
	running.Wait()

	for _, all := range won {
		for _, tokens := range all[max(0, len(all)-keptPerRacer):] {
			raced := template
			raced.tokens = &tokens
			raced.session = harness.Claim(s.t, tokens.AccessToken, "sid")
			s.addStray(&raced, userLogout)
		}
	}
	return nothingToUndo
}

// raceToSignIn changes nothing in the model and never ends the test, so it suits a goroutine.
func (s *story) raceToSignIn(g *grant, on replica) (tokens harness.Tokens, ok bool) {
	client, cookies := harness.NewClient(), g.parent.browser.CookieHeader()
	answer, err := harness.Send(s.t, client, http.MethodGet, on.PublicURL+"/authorize?"+g.authorizeQuery().Encode(), "", cookies)
	if err != nil || codeIn(answer) == "" {
		return tokens, false
	}
	asForm := harness.Header{"Content-Type", "application/x-www-form-urlencoded"}
	answer, err = harness.Send(s.t, client, http.MethodPost, on.PublicURL+"/token", g.redemption(codeIn(answer)).Encode(), asForm)
	if err != nil || answer.Status != http.StatusOK {
		return tokens, false
	}
	err = json.Unmarshal([]byte(answer.Body), &tokens)
	return tokens, err == nil
}
