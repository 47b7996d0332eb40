package faults

import (
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/test/authenticator"
	"keyturn.dev/keyturn/test/harness"
)

// loginObjects leaves out what a replica writes in the background, such as a provider's status.
var loginObjects = regexp.MustCompile(`/(sessions|secrets|users)(/|$)`)

// crash is a replica that fails at one write of a step, and is then killed.
type crash struct {
	*ways
	tap              *harness.Tap
	victim, survivor *harness.Server
	// write counts from 1. If takesEffect, only its reply is lost.
	write       int
	takesEffect bool

	// status is what the victim must answer.
	status  int
	serving *harness.Server
}

func (c *crash) url() string { return c.serving.PublicURL }

// leavesNoTrace reports whether the step has stored nothing, so that the same request must work again.
func (c *crash) leavesNoTrace() bool { return c.write == 1 && !c.takesEffect }

// interrupt sends a step to the victim, which must hand out nothing. Later requests go to the survivor.
func (c *crash) interrupt(t *testing.T, step func() harness.Response) {
	t.Helper()
	fail, writes := c.tap.Refuse, 0
	if c.takesEffect {
		fail = c.tap.SpoilReplies
	}
	fail(func(r *http.Request) bool {
		if !harness.IsWrite(r) || !loginObjects.MatchString(r.URL.Path) {
			return false
		}
		writes++
		return writes >= c.write
	})
	defer fail(nil)
	c.serving = c.victim
	got := step()
	c.victim.Kill()
	c.serving = c.survivor
	if got.Status != c.status || got.Header.Get("Location") != "" || strings.Contains(got.Body, "access_token") {
		t.Fatalf("got %s and the Location %q, want status %d and no code or token", got, got.Header.Get("Location"), c.status)
	}
}

func (c *crash) restart(t *testing.T) {
	t.Helper()
	if !c.victim.Running() {
		harness.Must(t, c.victim.Start(t.Context()))
	}
}

func (c *crash) carolsBrowser(t *testing.T) *harness.Browser {
	t.Helper()
	b := c.NewBrowserVia(t, c.url)
	b.Get("/login").LogIn("carol", c.password).Says(http.StatusOK, loggedIn)
	return b
}

func (c *crash) wantTokensOnce(t *testing.T, grant url.Values) {
	t.Helper()
	token := harness.Bearer(redeem(t, c.url(), grant).Tokens(t).AccessToken)
	c.restart(t)
	c.wantChecks(t, http.StatusOK, token)
	c.wantGrantSpent(t, grant)
}

// interruptGrant is for a grant that its one write spends.
func (c *crash) interruptGrant(t *testing.T, grant url.Values) {
	t.Helper()
	c.interrupt(t, func() harness.Response { return redeem(t, c.url(), grant) })
	if !c.takesEffect {
		c.wantTokensOnce(t, grant)
		return
	}
	redeem(t, c.url(), grant).WantError(t, http.StatusBadRequest, "invalid_grant")
	c.restart(t)
	c.wantGrantSpent(t, grant)
}

// interruptLogin sends the step again, which must log in only if worksAgain. Either way it is then spent.
func (c *crash) interruptLogin(t *testing.T, b *harness.Browser, step lastStep, worksAgain bool) {
	t.Helper()
	before := c.allSessions(t)
	c.interrupt(t, func() harness.Response { return step.send(b).Response })
	c.wantNoLogin(t, b)
	if again := step.send(b); worksAgain {
		again.Says(http.StatusOK, step.doneText)
		c.wantChecks(t, http.StatusOK, b.CookieHeader())
	} else {
		again.Says(step.spentStatus, step.spentText)
		c.wantNoLogin(t, b)
	}
	c.restart(t)
	c.wantStepSpent(t, step)
	started := slices.DeleteFunc(c.allSessions(t), func(now v1alpha1.Session) bool {
		return slices.ContainsFunc(before, func(old v1alpha1.Session) bool { return old.Name == now.Name })
	})
	if len(started) > 1 {
		t.Errorf("one step started %d Sessions", len(started))
	}
}

func (c *crash) wantPasskeyWorks(t *testing.T, key *authenticator.Passkey) {
	t.Helper()
	b := c.victim.NewBrowser(t) // it has just listed everything
	passkeyAnswer(b, key).send(b).Says(http.StatusOK, loggedIn)
}

func (c *crash) whileIssuingACode(t *testing.T) {
	b := c.carolsBrowser(t)
	c.interrupt(t, func() harness.Response { return c.authorize(b).Response })
	c.wantTokensOnce(t, c.codeGrant(c.authorize(b).Code()))
}

func (c *crash) whileRedeemingACode(t *testing.T) {
	c.interruptGrant(t, c.codeGrant(c.authorize(c.carolsBrowser(t)).Code()))
}

func (c *crash) whileAllowingADevice(t *testing.T) {
	page, grant := c.startDevice(t, c.url())
	asked := c.carolsBrowser(t).Get(page)
	c.interrupt(t, func() harness.Response { return asked.Press("Allow").Response })
	if again := asked.Press("Allow"); c.leavesNoTrace() {
		again.Says(http.StatusOK, "Your device is logged in")
	} else {
		again.Says(http.StatusBadRequest, "has been used")
	}
	c.wantTokensOnce(t, grant)
}

func (c *crash) whileRedeemingADeviceCode(t *testing.T) {
	page, grant := c.startDevice(t, c.url())
	c.carolsBrowser(t).Get(page).Press("Allow").Says(http.StatusOK, "Your device is logged in")
	c.interruptGrant(t, grant)
}

// The provider has spent its code before the first write, so the person must start again.
func (c *crash) atAFirstUpstreamLogin(t *testing.T) {
	users := func() int { return len(strings.Fields(c.Kubectl(t, "get", "users", "-o", "name"))) }
	before := users()
	b, login := c.NewBrowserVia(t, c.url), c.newAccount(before)
	c.interruptLogin(t, b, c.upstreamCallback(t, b, login), false)
	c.upstreamCallback(t, b, login).send(b).Says(http.StatusOK, loggedIn)
	c.wantChecks(t, http.StatusOK, b.CookieHeader())
	if made := users() - before; made != 1 {
		t.Errorf("one person has %d Users", made)
	}
}

func (c *crash) atAPasskeyLogin(t *testing.T) {
	b := c.NewBrowserVia(t, c.url)
	c.interruptLogin(t, b, passkeyAnswer(b, c.key), c.leavesNoTrace())
	c.wantPasskeyWorks(t, c.key)
}

// An invitation that is spent must have left its passkey, or the person is locked out.
func (c *crash) whileAcceptingAnInvitation(t *testing.T) {
	if c.write == 2 {
		c.status = http.StatusOK // only the Session fails, and the page still shows the recovery codes
	}
	b, key := c.NewBrowserVia(t, c.url), authenticator.New(t, issuer)
	c.interruptLogin(t, b, invitationAnswer(b, c.newInvitation(t), key), c.leavesNoTrace())
	c.wantPasskeyWorks(t, key)
}

func TestAReplicaThatFailsAtAWriteLetsNobodyInAndNothingWorkTwice(t *testing.T) {
	k := harness.Install(t, loginOptions)
	tap := harness.NewTap(t, k.ControlPlane)
	victim := k.AddServer(t, tap.Flag)
	w := addWays(t, k, "1h")
	for _, step := range []struct {
		name   string
		writes int
		run    func(*crash, *testing.T)
	}{
		{"issuing a code", 1, (*crash).whileIssuingACode},
		{"redeeming a code", 1, (*crash).whileRedeemingACode},
		{"allowing a device", 2, (*crash).whileAllowingADevice},
		{"redeeming a device code", 1, (*crash).whileRedeemingADeviceCode},
		{"upstream", 3, (*crash).atAFirstUpstreamLogin},
		{"passkey", 2, (*crash).atAPasskeyLogin},
		{"invitation", 2, (*crash).whileAcceptingAnInvitation},
	} {
		for write := 1; write <= step.writes; write++ {
			for fault, takesEffect := range map[string]bool{"is refused": false, "loses its reply": true} {
				t.Run(fmt.Sprintf("%s/write %d %s", step.name, write, fault), func(t *testing.T) {
					c := &crash{
						ways: w, tap: tap, victim: victim, survivor: k.Server, serving: k.Server,
						write: write, takesEffect: takesEffect, status: http.StatusServiceUnavailable,
					}
					defer c.restart(t)
					step.run(c, t)
				})
			}
		}
	}
}
