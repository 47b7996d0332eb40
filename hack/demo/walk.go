package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"keyturn.dev/keyturn/hack/stack"
)

var client = &http.Client{Timeout: stack.Patience}

// visit is a request to the shop, and the answer that it must get.
type visit struct {
	who, token, method, path string
	wantStatus               int
	wantUser                 string
}

func (d *demo) walk(ctx context.Context) error {
	fmt.Printf("\n1. Log in at %s/token, with the passwords that the controller generated.\n", d.server.Issuer)
	alice, alicePassword, err := d.login(ctx, "alice", "")
	if err != nil {
		return err
	}
	d.alicePassword = alicePassword
	bob, _, err := d.login(ctx, "bob", "")
	if err != nil {
		return err
	}

	fmt.Println("\n2. Call the shop. Caddy asks Keyturn, which applies config/samples/shop.yaml.")
	for _, v := range []visit{
		{"alice (editor)", alice, http.MethodPost, "/orders", http.StatusOK, "alice"},
		{"bob (viewer)", bob, http.MethodGet, "/orders", http.StatusOK, "bob"},
		{"bob (viewer)", bob, http.MethodPost, "/orders", http.StatusForbidden, ""},
		{"no token", "", http.MethodGet, "/orders", http.StatusUnauthorized, ""},
		{"no token", "", http.MethodGet, "/public/prices", http.StatusOK, ""},
	} {
		if err := d.visit(ctx, v); err != nil {
			return err
		}
	}

	fmt.Println("\n3. Use the cluster. The API server asks Keyturn who holds the token.")
	if err := d.useCluster(ctx, alice); err != nil {
		return err
	}

	fmt.Println("\n4. Log in to an app by OpenID Connect, as config/samples/oauthclient.yaml allows.")
	return d.useWiki()
}

func (d *demo) login(ctx context.Context, user, audience string) (token, password string, err error) {
	password, err = d.plane.SecretValue(ctx, home, user+"-initial-password", "password")
	if err != nil {
		return "", "", err
	}
	form := url.Values{"grant_type": {"password"}, "username": {user}, "password": {password}}
	if audience != "" {
		form.Set("audience", audience)
	}
	response, err := client.PostForm(d.server.Issuer+"/token", form)
	if err != nil {
		return "", "", err
	}
	defer response.Body.Close()
	var answer struct {
		AccessToken string `json:"access_token"`
		ExpiresIn   int    `json:"expires_in"`
	}
	if json.NewDecoder(response.Body).Decode(&answer) != nil || answer.AccessToken == "" {
		return "", "", fmt.Errorf("wrong answer: %s could not log in: %s", user, response.Status)
	}
	fmt.Printf("  %s has a JWT for the audience %s, good for %d s\n", user, cmp.Or(audience, d.server.Issuer), answer.ExpiresIn)
	return answer.AccessToken, password, nil
}

func (d *demo) visit(ctx context.Context, v visit) error {
	request, err := http.NewRequestWithContext(ctx, v.method, d.shopURL+v.path, nil)
	if err != nil {
		return err
	}
	if v.token != "" {
		request.Header.Set("Authorization", "Bearer "+v.token)
	}
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()

	var seen stack.Echoed
	note := response.Header.Get("X-Auth-Reason")
	if response.StatusCode == http.StatusOK {
		if err := json.NewDecoder(response.Body).Decode(&seen); err != nil {
			return err
		}
		note = fmt.Sprintf("the app sees user %q, groups %q",
			seen.Header.Get("X-Auth-Request-User"), seen.Header.Get("X-Auth-Request-Groups"))
	}
	fmt.Printf("  %-15s %-4s %-15s %d  %s\n", v.who, v.method, v.path, response.StatusCode, note)
	if response.StatusCode != v.wantStatus || seen.Header.Get("X-Auth-Request-User") != v.wantUser {
		return fmt.Errorf("wrong answer: want status %d and user %q", v.wantStatus, v.wantUser)
	}
	return nil
}

func (d *demo) useCluster(ctx context.Context, shopToken string) error {
	token, _, err := d.login(ctx, "alice", "kubernetes")
	if err != nil {
		return err
	}
	output, err := d.plane.Kubectl(ctx, "", "--token="+token, "auth", "whoami")
	if err != nil {
		return err
	}
	fmt.Printf("  $ kubectl auth whoami\n  %s\n", strings.ReplaceAll(strings.TrimSpace(output), "\n", "\n  "))
	if !strings.Contains(output, "keyturn:alice") || !strings.Contains(output, "keyturn:editor") {
		return errors.New("wrong answer: want the user keyturn:alice in the group keyturn:editor")
	}
	_, err = d.plane.Kubectl(ctx, "", "--token="+shopToken, "auth", "whoami")
	if err == nil || !strings.Contains(err.Error(), "Unauthorized") {
		return errors.Join(errors.New("wrong answer: the API server must refuse a token of the default audience"), err)
	}
	fmt.Println("  With the token that she shows the shop: Unauthorized.")
	return nil
}
