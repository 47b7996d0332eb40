package authrequest

import (
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"keyturn.dev/keyturn/internal/rules/oauthclient"
)

// From RFC 7636, appendix B.
const (
	verifier  = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk"
	challenge = "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM"
)

func parse(extra string) (Request, *Refusal) {
	query, _ := url.ParseQuery("redirect_uri=https://wiki.example.test/cb&response_type=code&" + extra)
	return Parse(query, &oauthclient.Client{})
}

func TestEachFaultHasItsError(t *testing.T) {
	for extra, want := range map[string]string{
		"prompt=login+consent&max_age=99999999999999999&resource=a&audience=a&request=": "",
		"code_challenge_method=S256&code_challenge=" + challenge:                        "",

		"code_challenge=" + challenge: "invalid_request", "code_challenge_method=plain&code_challenge=" + challenge: "invalid_request",
		"code_challenge_method=S256": "invalid_request", "code_challenge_method=S256&code_challenge=" + challenge + "=": "invalid_request",
		"state=a&state=b": "invalid_request", "max_age=-1": "invalid_request",
		"max_age=1.5": "invalid_request", "prompt=none+login": "invalid_request",
		"prompt=create": "invalid_request", "response_mode=fragment": "invalid_request",
		"nonce=%ff": "invalid_request", "nonce=a%00": "invalid_request",
		"nonce=" + strings.Repeat("a", 1025): "invalid_request", "resource=a&resource=b": "invalid_target",
	} {
		if _, got := parse(extra); (got == nil) != (want == "") || (got != nil && got.Code != want) {
			t.Errorf("%.60s: got %v, want %q", extra, got, want)
		}
	}
}

func TestADemandForANewLoginIsMetOnlyByOne(t *testing.T) {
	now := time.Unix(1_900_000_000, 0)
	for extra, want := range map[string]bool{
		"": false, "max_age=60": false, "max_age=99999999999999999": false, "prompt=consent": false,
		"max_age=59": true, "max_age=0": true, "prompt=consent+login": true, "prompt=select_account": true,
	} {
		request, _ := parse(extra)
		query, _ := url.ParseQuery(extra)
		after, refusal := parse(AfterLogin(query).Encode())
		if request.WantsNewerLogin(now.Add(-time.Minute), now) != want || refusal != nil ||
			after.WantsNewerLogin(now, now) || after.WantsConsent() != request.WantsConsent() {
			t.Errorf("%s: want %t before a login and false after it", extra, want)
		}
	}
}

func TestAVerifierFitsOnlyItsChallenge(t *testing.T) {
	if !VerifierFits(challenge, verifier) || !VerifierFits("", "") || VerifierFits("", verifier) ||
		VerifierFits(challenge, "") || VerifierFits(challenge, challenge) {
		t.Error("PKCE is not checked as RFC 7636 has it")
	}
}

func FuzzAnAnswerKeepsTheAddressAndTheState(f *testing.F) {
	f.Add("state=a%26code%3Db%23c&prompt=none+x")
	f.Fuzz(func(t *testing.T, extra string) {
		request, _ := parse(extra)
		parsed, err := url.Parse(WithQuery(request.RedirectURI+"?own=1", request.Code("issuer", "code")))
		if err != nil || parsed.Host != "wiki.example.test" || parsed.Query().Get("own") != "1" ||
			parsed.Query().Get("state") != request.State || len(parsed.Query()["code"]) != 1 {
			t.Errorf("got %v, %v", parsed, err)
		}
	})
}

func FuzzAPublicClientsRequestHasPKCEAndAsksForOneLoginAtMost(f *testing.F) {
	const good = "response_type=code&code_challenge_method=S256&code_challenge=" + challenge
	for _, query := range []string{
		good, good + "&prompt=login+consent&max_age=0", good + "&state=a&state=b", good + "&prompt=%22", "response_type=code",
	} {
		f.Add(query)
	}
	// RFC 6749 allows only these in error_description.
	description := regexp.MustCompile(`^[ !#-\[\]-~]+$`)
	client := &oauthclient.Client{}
	client.Public = true
	f.Fuzz(func(t *testing.T, rawQuery string) {
		query, _ := url.ParseQuery(rawQuery)
		request, refusal := Parse(query, client)
		if request.RedirectURI != query.Get("redirect_uri") || request.State != query.Get("state") {
			t.Fatalf("the answer goes to %+v", request.Reply)
		}
		if refusal != nil {
			if !description.MatchString(refusal.Description) {
				t.Fatalf("the description is %q", refusal.Description)
			}
			return
		}
		if len(request.Challenge) != len(challenge) || query.Get("code_challenge_method") != "S256" || len(query["redirect_uri"]) > 1 {
			t.Fatalf("it accepted %+v", request)
		}
		after, refusal := Parse(AfterLogin(query), client)
		if refusal != nil || after.MaxLoginAge() >= 0 || after.Challenge != request.Challenge {
			t.Fatalf("after the login it is %+v, %v", after, refusal)
		}
	})
}
