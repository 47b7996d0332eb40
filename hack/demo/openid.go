package main

import (
	"context"
	"errors"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"strings"

	"keyturn.dev/keyturn/hack/sampleapp"
	"keyturn.dev/keyturn/hack/stack"
)

// startWiki runs the app of config/samples/oauthclient.yaml, and registers its port for back-channel logout.
func (d *demo) startWiki(ctx context.Context) error {
	secret, err := d.plane.SecretValue(ctx, home, "wiki-client-secret", "client-secret")
	if err != nil {
		return err
	}
	d.wiki = httptest.NewUnstartedServer(nil)
	address := "http://" + d.wiki.Listener.Addr().String()
	fmt.Printf("Starting an app at %s that logs its users in by OpenID Connect.\n", address)
	d.wiki.Config.Handler, err = sampleapp.New(ctx, sampleapp.Settings{
		URL:          address,
		Issuer:       d.server.Issuer,
		ClientID:     "wiki",
		ClientSecret: secret,
		Client:       client,
	})
	d.wiki.Start()
	if err != nil {
		return err
	}
	patch := fmt.Sprintf(`{"spec":{"backChannelLogoutURI":%q}}`, address+sampleapp.BackChannelPath)
	_, err = d.plane.Kubectl(ctx, "", "--namespace="+home, "patch", "oauthclient", "wiki", "--type=merge", "--patch="+patch)
	return err
}

// useWiki does what a browser would.
func (d *demo) useWiki() error {
	jar, err := cookiejar.New(nil)
	if err != nil {
		return err
	}
	browser := &http.Client{Timeout: stack.Patience, Jar: jar}
	var at *url.URL
	step := func(what, method, address string, form url.Values, want string) error {
		request, err := http.NewRequest(method, address, strings.NewReader(form.Encode()))
		if err != nil {
			return err
		}
		request.Header.Set("Sec-Fetch-Site", "same-origin")
		response, err := browser.Do(request)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		page, err := io.ReadAll(response.Body)
		at = response.Request.URL
		if err != nil || !strings.Contains(html.UnescapeString(string(page)), want) {
			return errors.Join(fmt.Errorf("wrong answer: %s at %s, want a page that says %q", response.Status, at.Path, want), err)
		}
		fmt.Printf("  %-28s %s\n", what, want)
		return nil
	}
	err = step("The app sends her to Keyturn", http.MethodGet, d.wiki.URL+"/login", nil, "Log in to continue to Sample app")
	if err != nil {
		return err
	}
	login := url.Values{"username": {"alice"}, "password": {d.alicePassword}, "rd": {at.Query().Get("rd")}}
	if err := step("She logs in", http.MethodPost, at.String(), login, "Hello, alice"); err != nil {
		return err
	}
	return step("She logs out", http.MethodPost, d.wiki.URL+"/logout", nil, "Nobody is logged in")
}
