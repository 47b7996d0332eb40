package model

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

// story is what one seed does to one person.
//
// No choice depends on an answer of the lagging replica: what that refuses is done again on the current one.
// So a seed always takes the same steps, until a promise is broken.
type story struct {
	*world
	person
	t      *testing.T
	random *rand.Rand

	grants              []*grant
	lagsOn              string
	laggingHasOldClient bool

	covered    coverage
	trace      []string
	violations []violation
}

func newStory(t *testing.T, w *world, seed uint64, covered coverage) *story {
	s := &story{world: w, t: t, random: rand.New(rand.NewPCG(seed, 0)), covered: covered}
	t.Cleanup(func() {
		w.watches.Delay(nil)
		w.controller.Delay(nil)
		if t.Failed() {
			t.Logf("the trace of %s=%d:\n%s", seedsVariable, seed, strings.Join(s.trace, "\n"))
		}
	})
	return s
}

// tell runs a seed's story. It stops at the step that breaks a promise, since the model no longer knows the state.
func tell(t *testing.T, w *world, seed uint64, covered coverage) *story {
	s := newStory(t, w, seed, covered)
	hasPasskey := seed%3 != 0
	s.addPerson(fmt.Sprint("person-", seed), hasPasskey)
	defer s.removeApps()
	// Consecutive seeds begin and finish with each of the ends in turn, so that a few of them meet all.
	first := int(seed % uint64(len(endings)))
	last := (first + len(endings)/2) % len(endings)
	s.round(endings[first])
	s.round(pick(s, endings))
	s.round(endings[last])
	s.run(s.resumeTidying, s.catchUp, s.auditBoth)
	return s
}

// round logs in in many ways, brings one end, tries what has ended, and undoes the end where that can be done.
func (s *story) round(end func(*story) (undo func())) {
	// An invitation sets a password, and so would end whatever came before it.
	s.runSome(s.acceptInvitation)
	s.runShuffled(
		s.logInByPassword, s.logInForTokens, s.logInByPasskey, s.logInByProvider,
		s.beginPasskeyLogin, s.beginProviderLogin, s.issueLink,
		s.signIn, s.authorizeAnyApp, s.logInDevice, s.approveAnyDevice,
		s.refreshAny, s.refreshAny, s.moveToAnotherTeam, s.lagAnyhow,
	)
	s.runSome(s.lagAnyhow, s.holdTidying)

	undo := func() {}
	s.run(func() { undo = end(s) })
	s.runShuffled(s.useAllOnLagging, s.misuseEndedLogin, s.auditCurrent)
	s.run(s.resumeTidying, undo)
	s.runSome(s.catchUp, s.useAllOnLagging)
	s.run(s.finishAllBegun, s.auditCurrent)
	s.runSome(func() { s.run(s.catchUp, s.auditBoth) })
}

// run takes steps in order, and looks for a wrong deletion after each.
func (s *story) run(steps ...func()) {
	for _, step := range steps {
		if s.isBroken() {
			return
		}
		step()
		s.checkLiveSessionsExist()
	}
}

func (s *story) runShuffled(steps ...func()) {
	s.random.Shuffle(len(steps), func(i, j int) { steps[i], steps[j] = steps[j], steps[i] })
	s.run(steps...)
}

// runSome is runShuffled, but leaves some steps out.
func (s *story) runSome(steps ...func()) {
	var chosen []func()
	for _, step := range steps {
		if s.chance(4, 5) {
			chosen = append(chosen, step)
		}
	}
	s.runShuffled(chosen...)
}

func (s *story) chance(times, outOf int) bool { return s.random.IntN(outOf) < times }

func pick[Item any](s *story, items []Item) Item { return items[s.random.IntN(len(items))] }

// note adds a line to the trace.
func (s *story) note(format string, args ...any) {
	s.trace = append(s.trace, fmt.Sprintf(format, args...))
}
