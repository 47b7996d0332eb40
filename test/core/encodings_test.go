package core

import (
	"fmt"
	"net/http"
	"strconv"
	"testing"

	"keyturn.dev/keyturn/test/harness"
)

func TestTheRightPasswordIsRightInAnyEncoding(t *testing.T) {
	const composed, decomposed, inLatin1 = "gr\u00fcne-\u00c4pfel-91", "gru\u0308ne-A\u0308pfel-91", "gr\xfcne-\xc4pfel-91"
	k := harness.Install(t, harness.Options{ServerFlags: []string{"--lockout-threshold=3", "--registration"}})
	k.ApplyReady(t, fmt.Sprintf(`
{apiVersion: v1, kind: Secret, metadata: {name: typed-on-a-mac}, stringData: {password: %q}}
---
{kind: User, metadata: {name: jose}, spec: {username: José, passwordSecretRef: {name: typed-on-a-mac, key: password}}}
---
{kind: AccessPolicy, metadata: {name: app}, spec: {schemes: [Basic], rules: [{}]}}`, decomposed))
	k.Login(t, "José", composed)
	asJSON := harness.Header{"Content-Type", "application/json"}
	for name, password := range map[string]string{"Jos\u00e9": composed, "Jose\u0301": decomposed, "Jos\xe9": inLatin1} {
		k.TryLogin(t, name, password).Tokens(t)
		harness.Do(t, "POST", k.PublicURL+"/token", `{"username":"`+name+`","password":"`+password+`"}`, asJSON).Tokens(t)
		k.WaitCheck(t, http.StatusOK, "app", "GET", "/", harness.Basic(name, password))
	}
	carol := `{"username":"carol","password":"` + inLatin1 + `"}`
	harness.Do(t, "POST", k.PublicURL+"/account/register", carol, asJSON).Want(t, http.StatusCreated)
	k.TryLogin(t, "carol", composed).Tokens(t)
}

func TestAFreshTokenIsValidForAVerifierWhoseClockIsBehind(t *testing.T) {
	k := harness.Install(t, harness.Options{})
	k.ApplyReady(t, "{kind: APIKey, metadata: {name: ci}}")
	ofUser := k.Login(t, "alice", k.AddUser(t, "alice")).AccessToken
	ofMachine := k.MachineToken(t, "ci", k.SecretValue(t, "ci-api-key", "api-key"))
	for _, token := range []string{ofUser, ofMachine} {
		issued, _ := strconv.Atoi(harness.Claim(t, token, "iat"))
		if validFrom := harness.Claim(t, token, "nbf"); validFrom != strconv.Itoa(issued-30) {
			t.Errorf("issued at %d, and valid from %s", issued, validFrom)
		}
	}
}
