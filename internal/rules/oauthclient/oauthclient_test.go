package oauthclient

import (
	"net/url"
	"strings"
	"testing"

	"keyturn.dev/keyturn/api/v1alpha1"
)

type spec = v1alpha1.OAuthClientSpec

var registered = &Client{ID: "wiki", OAuthClientSpec: spec{Public: true, RedirectURIs: []string{
	"https://wiki.example.test/cb?a=1", "http://localhost/cb", "http://127.0.0.1:8000",
	"http://[::1]/cb", "com.example.app:/cb", "https://Shop.example.test:443/",
}}}

func TestARedirectMatchesExactlyButForThePortOnLoopback(t *testing.T) {
	for address, want := range map[string]bool{
		"https://wiki.example.test/cb?a=1": true, "http://localhost:5173/cb": true,
		"http://127.0.0.1:18000": true, "http://127.0.0.1": true,
		"http://[::1]:9/cb": true, "com.example.app:/cb": true,

		"": false, "https://wiki.example.test/cb": false,
		"https://wiki.example.test/cb?a=1&b=2": false, "https://wiki.example.test:8443/cb?a=1": false,
		"https://WIKI.example.test/cb?a=1": false, "http://wiki.example.test/cb?a=1": false, "https://wiki.example.test/x/../cb?a=1": false,
		"https://localhost/cb": false, "http://localhost/cb/": false,
		"http://localhost/cb#x": false, "http://127.0.0.1/cb": false, "http://localhost:/cb": false,
		"http://localhost:80@other.test/cb": false, "http://localhost.other.test/cb": false,
		`http://localhost:1\@other.test/cb`: false, "com.example.app://cb": false,
	} {
		if registered.AllowsRedirect(address) != want {
			t.Errorf("%s: want %t", address, want)
		}
	}
}

func FuzzARedirectLeadsOnlyToARegisteredHost(f *testing.F) {
	f.Add("http://localhost:5173/cb")
	f.Add("http://localhost:80@other.test/cb")
	f.Fuzz(func(t *testing.T, address string) {
		if !registered.AllowsRedirect(address) {
			return
		}
		parsed, err := url.Parse(address)
		const hosts = " wiki.example.test shop.example.test localhost 127.0.0.1 ::1  "
		if err != nil || parsed.User != nil || !strings.Contains(hosts, " "+strings.ToLower(parsed.Hostname())+" ") {
			t.Errorf("%q passed: %v", address, err)
		}
	})
}

func TestAnOriginIsMatchedAsBrowsersWriteIt(t *testing.T) {
	for origin, want := range map[string]bool{
		"https://shop.example.test": true, "http://localhost:3000": true, "http://localhost/cb": false, "null": false, "": false,
	} {
		if registered.RunsAt(origin) != want {
			t.Errorf("%s: want %t", origin, want)
		}
	}
	if BuiltIn(CLI).RunsAt("http://localhost:3000") {
		t.Error("the command line is no app in a browser")
	}
}

func TestASpecsFaultSaysWhatToFix(t *testing.T) {
	redirect := func(address string) spec { return spec{RedirectURIs: []string{address}} }
	backChannel := func(address string, allowHTTP bool) spec {
		return spec{DeviceFlow: true, BackChannelLogoutURI: address, BackChannelLogoutAllowHTTP: allowHTTP}
	}
	for _, c := range []struct {
		spec spec
		want string
	}{
		{registered.OAuthClientSpec, ""},
		{redirect("myapp://callback"), ""},
		{spec{}, "list spec.redirectURIs"},
		{redirect("/callback"), "whole address"},
		{redirect("localhost:8080/callback"), "whole address"},
		{redirect("https:/wiki.example.test"), "whole address"},
		{redirect("HTTPS://wiki.example.test"), "whole address"},
		{redirect("https://user:hunter2@wiki.example.test"), "no user name"},
		{redirect("https://wiki.example.test/#/cb"), "fragment"},
		{redirect("https://*.example.test/"), "wildcards"},
		{redirect("https://wiki.example.test/cb "), "spaces"},
		{redirect("JavaScript://%0aalert(1)"), "spec.redirectURIs[0]"},
		{redirect("data:/text"), "does not lead to an app"},
		{spec{DeviceFlow: true, Public: true, SecretRef: &v1alpha1.SecretKeyRef{}}, "remove spec.secretRef"},
		{spec{DeviceFlow: true, Audiences: []string{"policy:shop/shop"}}, "assertions"},
		{spec{DeviceFlow: true, DisplayName: "a\nb"}, "one line"},
		{spec{DeviceFlow: true, CABundle: "x"}, "set that"},
		{spec{DeviceFlow: true, BackChannelLogoutURI: "https://wiki.example.test", CABundle: "x"}, "no certificate"},
		{backChannel("https://wiki.example.test/logout", false), ""},
		{backChannel("http://127.0.0.1:8080/logout", false), ""},
		{backChannel("http://wiki.docs.svc/logout", true), ""},
		{backChannel("http://wiki.docs.svc.cluster.local:8080/logout", true), ""},
		{backChannel("http://wiki.docs.svc/logout", false), "must be https"},
		{backChannel("http://wiki.example.test/logout", true), "must be https"},
		{backChannel("myapp://logout", true), "must be https"},
	} {
		err := (&Client{ID: "wiki", OAuthClientSpec: c.spec}).Check([]string{"apps"})
		if (err == nil) != (c.want == "") ||
			(err != nil && (!strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "hunter2"))) {
			t.Errorf("%+v: got %v, want %q", c.spec, err, c.want)
		}
	}
}

func TestTheCommandLineStaysPublicAndKeepsItsSessionsWhenItIsDeclared(t *testing.T) {
	var stored v1alpha1.OAuthClient
	stored.Name, stored.UID, stored.Spec.DeviceFlow = CLI, "uid", true
	declared := From(&stored)
	if !declared.Public || !declared.RequireConsent ||
		!declared.AllowsRedirect("http://127.0.0.1:9/callback") || declared.Check(nil) != nil {
		t.Errorf("got %+v", declared)
	}
	if !declared.Is(CLI, "") || BuiltIn(CLI).Is(CLI, "uid") || (&Client{ID: "wiki", UID: "uid"}).Is("wiki", "") || BuiltIn("wiki") != nil {
		t.Error("a Session would pass for another client's")
	}
}
