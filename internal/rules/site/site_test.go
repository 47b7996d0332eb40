package site

import (
	"math/rand/v2"
	"net/url"
	"strings"
	"testing"
)

func TestABadIssuerOrCookieDomainIsRefusedAtStart(t *testing.T) {
	for _, test := range [][3]string{
		{"auth.example.test", "", "--issuer"}, {"https://a@example.test", "", "--issuer"},
		{"https://auth.example.com", "com", "public suffix"}, {"https://auth.example.co.uk", ".CO.UK", "public suffix"},
		{"https://me.github.io", "github.io", "public suffix"}, {"https://auth.example.test", "test", "public suffix"},
		{"https://auth.example.test", "ample.test", "a domain above"}, {"http://127.0.0.1:80", "0.0.1", "not an address"},
		{"https://example.test/a/../b", "", "a path such as"},
		{"https://example.test//", "", "a path such as"}, {"https://example.test/a?b", "", "a path such as"},
		{"https://example.test/{a}", "", "a path such as"},
		{"https://example.test/a%2Fb", "", "a path such as"}, {"https://example.test?a", "", "--issuer"},
	} {
		if _, err := New(test[0], Cookie{Domain: test[1]}); err == nil || !strings.Contains(err.Error(), test[2]) {
			t.Errorf("%q: got %v", test, err)
		}
	}
}

func TestALoginLeadsOnlyToTheIssuerOrUnderTheCookieDomain(t *testing.T) {
	s, err := New("https://auth.example.test:8443/", Cookie{Domain: ".Example.test"})
	if err != nil {
		t.Fatal(err)
	}
	for _, rd := range []string{
		"https://example.test", "https://a.b.EXAMPLE.test:1/x?a=b&c=%2F#d", "https://auth.example.test?x=@other.test",
	} {
		if got := s.Destination(rd); got != (Destination{URL: rd}) {
			t.Errorf("%q: got %+v", rd, got)
		}
	}
	if got := s.Destination("/account/settings").URL; got != "https://auth.example.test:8443/account/settings" {
		t.Errorf("got %q", got)
	}
	for _, rd := range []string{
		"out-of-reach", "base64.!", "base64.Ly9vdGhlci50ZXN0", "//other.test", `/\other.test`, "/\t/other.test",
		"https://notexample.test", "https://example.test@other.test", "https://example.test:x@other.test",
		"https://other.test@example.test", `https://other.test\.example.test`,
		"https://other.test#.example.test", "https://example.test.other.test",
		"https://other.test%2F.example.test", "https://other.test。.example.test", "https:///other.test", "https:other.test",
		"javascript:alert(1)", "javascript://example.test/%0Aalert(1)", "https://example.test/\r\nSet-Cookie: a=b",
	} {
		if got := s.Destination(rd); got != (Destination{Obstacle: OutOfReach}) {
			t.Errorf("%q leads to %q", rd, got)
		}
	}
	for rd, want := range map[string]string{
		"http://app.example.test:80/a:80": "https://app.example.test/a:80", "http://example.test:8080": "https://example.test:8080",
	} {
		if got := s.Destination(rd).URL; got != want {
			t.Errorf("%q leads to %q, where the Secure cookie is not sent", rd, got)
		}
	}
	if alone, _ := New("http://[::1]:8080", Cookie{}); !alone.CookieReaches("[::1]:9") || alone.CookieReaches("other.test") {
		t.Error("without a domain the cookie reaches the issuer's host, and no other")
	}
}

func TestACookieNameThatBrowsersWouldDropIsRefused(t *testing.T) {
	for _, test := range []struct {
		issuer string
		cookie Cookie
		ok     bool
	}{
		{"https://a.example.test", Cookie{"__Secure-staff", "example.test"}, true},
		{"https://a.example.test", Cookie{"__Host-staff", ""}, true},
		{"https://a.example.test", Cookie{"__Host-staff", "example.test"}, false},
		{"http://a.example.test", Cookie{"__secure-staff", ""}, false},
		{"https://a.example.test", Cookie{"a=b", ""}, false},
		{"https://a.example.test", Cookie{FormCookieName, ""}, false},
	} {
		if _, err := New(test.issuer, test.cookie); (err == nil) != test.ok {
			t.Errorf("%+v: got %v", test, err)
		}
	}
}

func TestAnIssuersPathGoesBeforeEveryRouteButNotBeforeAnApps(t *testing.T) {
	s, err := New("https://example.test/id/auth/", Cookie{})
	if err != nil {
		t.Fatal(err)
	}
	got := []string{s.Issuer(), s.Origin(), s.Path("/token"), s.LoginURL(""), s.Destination("/app").URL}
	want := "https://example.test/id/auth/ https://example.test /id/auth/token https://example.test/id/auth/login https://example.test/app"
	if strings.Join(got, " ") != want {
		t.Errorf("got %q", got)
	}
}

func TestALongAddressComesBackWholeOrAsTooLong(t *testing.T) {
	s, err := New("https://auth.example.test", Cookie{Domain: "example.test"})
	if err != nil {
		t.Fatal(err)
	}
	random := rand.New(rand.NewPCG(1, 2))
	for _, alphabet := range []string{"a", "%&=+", "abcdefghijklmnopqrstuvwxyz%&=+;'(){}|"} {
		for _, length := range []int{30, 1500, 4096, 6000, MaxDestinationBytes, MaxDestinationBytes + 1, 30_000} {
			address := []byte("https://app.example.test/?")
			for len(address) < length {
				address = append(address, alphabet[random.IntN(len(alphabet))])
			}
			want := Destination{URL: string(address)}
			if length > MaxDestinationBytes {
				want = Destination{Obstacle: TooLong}
			}
			login, err := url.Parse(s.LoginURL(string(address)))
			if err != nil {
				t.Fatal(err)
			}
			if got := s.Destination(login.Query().Get("rd")); got != want || s.Destination(got.Param()) != want {
				t.Errorf("%d bytes of %q: got %.80v", length, alphabet, got)
			}
			if line := "POST " + login.RequestURI() + " HTTP/1.1\r\n"; length <= 6000 && len(line) > 8<<10 {
				t.Errorf("%d bytes of %q make a request line of %d, which a default nginx refuses", length, alphabet, len(line))
			}
		}
	}
}

func FuzzADestinationStaysUnderTheCookieDomain(f *testing.F) {
	s, err := New("https://auth.example.test", Cookie{Domain: "example.test"})
	if err != nil {
		f.Fatal(err)
	}
	for _, rd := range []string{
		"/a?b", "http://app.example.test:80/a", `https://other.test\.example.test`,
		"https://example.test@other.test", packedPrefix + "Lw",
	} {
		f.Add(rd)
	}
	f.Fuzz(func(t *testing.T, rd string) {
		address := s.Destination(rd).URL
		if address == "" {
			return
		}
		// A browser ends the host at a backslash too.
		rest, isHTTPS := strings.CutPrefix(address, "https://")
		parsed, err := url.Parse("https://" + rest[:strings.IndexAny(rest+"/", `/\?#`)])
		if !isHTTPS || err != nil || !strings.HasSuffix("."+strings.ToLower(parsed.Hostname()), ".example.test") {
			t.Fatalf("%q leads to %q", rd, address)
		}
	})
}
