package model

import (
	"fmt"
	"net/http"

	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/test/authenticator"
	"keyturn.dev/keyturn/test/harness"
)

// person is a story's User, with its own roles and apps.
type person struct {
	name, password string
	// passkey is nil for a person who has none. Otherwise it is also the second factor of every other way in.
	passkey       *authenticator.Passkey
	recoveryCodes []string
	// team is the User's only role. It inherits the role that has the User's name, which gated requires.
	team        string
	gated, open *app
	// isBarred is true while the User is disabled or invalid.
	isBarred bool
	// serial makes names and passwords differ.
	serial int
}

// app is a public OAuthClient.
type app struct{ id, spec string }

func (s *story) addPerson(name string, withPasskey bool) {
	s.name = name
	s.open = &app{id: name + "-open"}
	s.gated = &app{id: name + "-gated", spec: "anyRoles: [" + name + "]"}
	if s.chance(1, 2) {
		s.gated.spec += ", backChannelLogoutURI: '" + s.logoutURL + "'"
	}
	s.note("%s has a passkey: %t. The gated app has %s", name, withPasskey, s.gated.spec)
	s.applyApp(s.open)
	s.applyApp(s.gated)
	s.Apply(s.t, "{kind: AuthRole, metadata: {name: "+name+"}}")
	s.team = s.fresh("team")
	s.applyTeam(name)

	accountID := s.marks + 1
	s.corp.Put(harness.Account{ID: accountID, Login: name})
	const user = "{kind: User, metadata: {name: %s}, spec: {roles: [%s], identities: [{provider: corp, subject: '%d'}]}}"
	s.ApplyReady(s.t, fmt.Sprintf(user, name, s.team, accountID))
	s.password = s.SecretValue(s.t, name+"-initial-password", "password")
	s.catchUp()
	if withPasskey {
		s.addPasskey()
	}
}

func (s *story) addPasskey() {
	s.passkey = authenticator.New(s.t, issuer)
	settings := s.current.NewBrowser(s.t).Get("/login").LogIn(s.name, s.password).Says(http.StatusOK, "Your account")
	s.recoveryCodes = settings.Begin("Add a passkey", "currentPassword", s.password).Finish(s.passkey.Create).RecoveryCodes()
	s.catchUp()
}

// recoveryCode is the next unspent one, or empty for a person without a second factor.
func (p *person) recoveryCode() string {
	if p.passkey == nil {
		return ""
	}
	return p.recoveryCodes[0]
}

func (p *person) spendRecoveryCode() {
	if p.passkey != nil {
		p.recoveryCodes = p.recoveryCodes[1:]
	}
}

// fresh returns a name that the install has not seen.
func (p *person) fresh(kind string) string {
	p.serial++
	return fmt.Sprint(p.name, "-", kind, "-", p.serial)
}

func (p *person) freshPassword() string {
	p.serial++
	return fmt.Sprint("orange kettle on bicycle ", p.serial)
}

func (s *story) applyApp(app *app) {
	const manifest = "{kind: OAuthClient, metadata: {name: %s}, spec: {public: true, deviceFlow: true, redirectURIs: ['%s'], %s}}"
	s.Apply(s.t, fmt.Sprintf(manifest, app.id, callback, app.spec))
}

func (s *story) deleteApp(app *app) {
	err := s.Client.Delete(s.t.Context(), &v1alpha1.OAuthClient{ObjectMeta: s.Meta(app.id)})
	harness.Must(s.t, client.IgnoreNotFound(err))
}

// removeApps keeps a backChannelLogoutURI from changing how the next story's logouts are stored.
func (s *story) removeApps() {
	s.deleteApp(s.gated)
	s.deleteApp(s.open)
}

func (s *story) applyTeam(inherits string) {
	s.Apply(s.t, "{kind: AuthRole, metadata: {name: "+s.team+"}, spec: {inherits: ["+inherits+"]}}")
}

func (s *story) patchUser(spec string) {
	s.note("the User's spec gets %s", spec)
	s.patch(s.t, &v1alpha1.User{ObjectMeta: s.Meta(s.name)}, spec)
}

// moveToAnotherTeam ends nothing, though a replica that has not heard of the new role takes the old one for lost.
func (s *story) moveToAnotherTeam() {
	if s.chance(1, 3) {
		s.lag("authroles")
	}
	s.team = s.fresh("team")
	s.applyTeam(s.name)
	s.patchUser(`{"roles":["` + s.team + `"]}`)
	s.settle()
}
