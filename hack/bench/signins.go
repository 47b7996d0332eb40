package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/internal/rules/site"
)

const (
	appName       = "wiki"
	appRole       = "viewer"
	appCallback   = "https://wiki.example.test/callback"
	signInClients = 8
)

// signIn is one pass of a logged-in browser through /authorize, and the app's redemption of the code.
type signIn struct {
	server *stack.Server
	secret string
}

func (s signIn) run(ctx context.Context, cookies string) (refreshToken string, err error) {
	query := url.Values{
		"client_id":     {appName},
		"redirect_uri":  {appCallback},
		"response_type": {"code"},
		"scope":         {"openid profile email groups"},
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.server.PublicURL+site.AuthorizePath+"?"+query.Encode(), nil)
	if err != nil {
		return "", err
	}
	request.Header.Set("Cookie", cookies)
	response, err := httpClient.Transport.RoundTrip(request)
	if err != nil {
		return "", err
	}
	response.Body.Close()
	back, err := response.Location()
	if err != nil {
		return "", err
	}
	return s.askForTokens(url.Values{
		"grant_type":   {"authorization_code"},
		"code":         {back.Query().Get("code")},
		"redirect_uri": {appCallback},
	})
}

// askForTokens returns the refresh token.
func (s signIn) askForTokens(grant url.Values) (string, error) {
	grant.Set("client_id", appName)
	grant.Set("client_secret", s.secret)
	response, err := httpClient.PostForm(s.server.PublicURL+"/token", grant)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	var tokens struct {
		ID      string `json:"id_token"`
		Refresh string `json:"refresh_token"`
	}
	if json.NewDecoder(response.Body).Decode(&tokens) != nil || tokens.ID == "" {
		return "", fmt.Errorf("got %s", response.Status)
	}
	return tokens.Refresh, nil
}

// signIns raises the cap on the apps' Sessions, since past it each sign-in would also delete an old one.
func (b *bench) signIns(ctx context.Context) error {
	in := b.usual
	secret, err := b.addApp(ctx, in)
	if err != nil {
		return err
	}
	server, err := b.serve(ctx, in, nil, "--max-app-sessions-per-user=1000")
	if err != nil {
		return err
	}
	app := signIn{server, secret}
	bare := newBareIssuer(in)
	refreshTokens := make(chan string, len(in.cookies)) // of the first sign-ins, one for each user
	var total atomic.Int64
	signInOnce := func(int) error {
		cookie := in.cookies[int(total.Add(1))%len(in.cookies)]
		hostCookie := in.serverSecret.HostCookie(cookie)
		refreshToken, err := app.run(ctx, site.DefaultCookieName+"="+cookie+"; "+site.DefaultCookieName+"_host="+hostCookie)
		select {
		case refreshTokens <- refreshToken:
		default:
		}
		return err
	}
	before, err := countAPICalls(ctx, in)
	for range in.cookies {
		err = cmp.Or(err, signInOnce(0))
	}
	after, countErr := countAPICalls(ctx, in)
	if err := errors.Join(err, countErr, bare.copyAnAppSession(ctx)); err != nil {
		return err
	}
	atMost("writes to the API server for each sign-in", (after.writes-before.writes)/float64(total.Load()), 2)
	fmt.Printf("  %-52s %8.2f\n", "reads for each sign-in", (after.reads-before.reads)/float64(total.Load()))

	load := func(name string, process *stack.Process, request func(int) error) *contender {
		return &contender{name: name, server: process, load: func(ctx context.Context) (sample, error) {
			return repeat(ctx, signInClients, *duration, request), nil
		}}
	}
	refreshes := load("refreshes", server.Process, func(int) error {
		next, err := app.askForTokens(url.Values{"grant_type": {"refresh_token"}, "refresh_token": {<-refreshTokens}})
		refreshTokens <- next
		return err
	})
	signIns := load("sign-ins to a second app", server.Process, signInOnce)
	// The server hears of the bare writes too, as every other replica hears of its own.
	bareSignIns := load("2 signatures and 2 writes", nil, func(int) error { return bare.signIn(ctx) })
	withReads := load("the same and 9 reads", nil, func(int) error { return bare.signInWithReads(ctx) })
	bareRefreshes := load("2 signatures and 1 write", nil, func(int) error { return bare.refresh(ctx) })
	if err := race(ctx, bareSignIns, withReads, signIns, bareRefreshes, refreshes); err != nil {
		return err
	}
	fmt.Printf("  %-52s %8.2f\n", "what the reads leave of the bare rate", withReads.rate/bareSignIns.rate)
	fmt.Printf("  %-52s %8.2f\n", "sign-ins ÷ their bare signatures and writes", signIns.rate/bareSignIns.rate)
	atLeast("sign-ins ÷ their bare signatures, writes and reads", signIns.rate/withReads.rate, 0.7)
	atLeast("refreshes ÷ their bare signatures and write", refreshes.rate/bareRefreshes.rate, 0.7)
	hashes, hashesErr := sumMetric(ctx, httpClient, server.OpsURL, "keyturn_logins_total")
	atMost("passwords checked", hashes, 0)
	// Later parts must find the install as it was.
	_, err = in.plane.Kubectl(ctx, "", "--namespace="+in.namespace, "delete", "oauthclient", appName)
	return errors.Join(hashesErr, err, b.dropAppSessions(ctx, in))
}

// addApp has the real controller make the client's secret.
func (b *bench) addApp(ctx context.Context, in *install) (secret string, err error) {
	defer b.stopAll()
	const app = "{kind: OAuthClient, metadata: {name: " + appName + "}, " +
		"spec: {redirectURIs: [" + appCallback + "], anyRoles: [" + appRole + "]}}"
	if _, err := in.plane.Apply(ctx, in.namespace, app); err != nil {
		return "", err
	}
	if err := b.start(ctx, stack.NewController(b.options(in, nil)).Process); err != nil {
		return "", err
	}
	if _, err := in.plane.WaitReadyCondition(ctx, "OAuthClient", in.namespace, appName, metav1.ConditionTrue); err != nil {
		return "", err
	}
	return in.plane.SecretValue(ctx, in.namespace, appName+"-client-secret", "client-secret")
}

func (b *bench) dropAppSessions(ctx context.Context, in *install) error {
	var list v1alpha1.SessionList
	if err := in.plane.Client.List(ctx, &list, client.InNamespace(in.namespace)); err != nil {
		return err
	}
	for _, stored := range list.Items {
		if stored.Spec.App != nil {
			if err := in.plane.Client.Delete(ctx, &stored); err != nil {
				return err
			}
		}
	}
	return nil
}

type apiCalls struct{ reads, writes float64 }

// countAPICalls is the API server's own count of the requests that read one of Keyturn's resources or a Secret,
// and of those that changed one of Keyturn's resources.
func countAPICalls(ctx context.Context, in *install) (calls apiCalls, err error) {
	admin, err := rest.HTTPClientFor(in.plane.Config)
	if err != nil {
		return calls, err
	}
	count := func(what string, verbs ...string) (sum float64) {
		for _, verb := range verbs {
			value, sumErr := sumMetric(ctx, admin, in.plane.Config.Host, "apiserver_request_total{", what, `verb="`+verb+`"`)
			sum += value
			err = errors.Join(err, sumErr)
		}
		return sum
	}
	const ours = `group="keyturn.dev"`
	calls.reads = count(ours, "GET", "LIST") + count(`resource="secrets"`, "GET")
	calls.writes = count(ours, "POST", "PUT", "PATCH", "DELETE")
	return calls, err
}

// sumMetric adds up the series that begin with the name and have all of the labels.
func sumMetric(ctx context.Context, from *http.Client, base, name string, labels ...string) (sum float64, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, base+"/metrics", nil)
	if err != nil {
		return 0, err
	}
	response, err := from.Do(request)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	for line := range strings.Lines(string(text)) {
		isMissing := func(label string) bool { return !strings.Contains(line, label) }
		if strings.HasPrefix(line, name) && !slices.ContainsFunc(labels, isMissing) {
			value, _ := strconv.ParseFloat(strings.TrimSpace(line[strings.LastIndexByte(line, ' '):]), 64)
			sum += value
		}
	}
	return sum, err
}
