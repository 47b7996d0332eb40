package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/internal/rules/site"
)

func (b *bench) decisions(ctx context.Context) error {
	externalTokens, err := b.usual.addFeatures(ctx)
	if err != nil {
		return err
	}
	server, err := b.serve(ctx, b.usual, onServerCore)
	if err != nil {
		return err
	}
	address := stack.FreeAddr()
	bareProcess, err := b.startPeer(ctx, "bare-http", address, b.child("bare-http", address)...)
	if err != nil {
		return err
	}
	proxy, err := b.oauth2Proxy(ctx, server, *duration)
	if err != nil {
		return err
	}
	tokens := b.usual.bearer(server.CheckURL, rolePath)
	cel := b.usual.bearer(server.CheckURL, celPath)
	cookies := question{url: tokens.url, path: rolePath, header: "Cookie", prefix: site.DefaultCookieName + "=", values: b.usual.cookies}
	apiKey := question{url: tokens.url, path: rolePath, header: "X-API-Key", values: []string{b.usual.apiKey}}
	asserted := tokens.under(assertionPolicy)
	external := tokens.under(externalPolicy)
	external.values = externalTokens
	err = b.usual.bearer(server.CheckURL, forbiddenPath).expect(ctx, b.usual.tokens[0], http.StatusForbidden)
	for _, q := range []question{tokens, cel, cookies, apiKey, asserted, external} {
		err = errors.Join(err, q.checkAnswers(ctx, http.StatusOK))
	}
	if err != nil {
		return err
	}

	bare := b.wrk("bare handler", bareProcess, b.usual.bearer("http://"+address, rolePath), *duration)
	withToken := b.wrk("5,000 tokens", server.Process, tokens, *duration)
	withCEL := b.wrk("a rule with CEL", server.Process, cel, *duration)
	withCookie := b.wrk("cookie", server.Process, cookies, *duration)
	withKey := b.wrk("API key", server.Process, apiKey, *duration)
	withAssertion := b.wrk("with an assertion", server.Process, asserted, *duration)
	withExternal := b.wrk("5,000 outside tokens", server.Process, external, *duration)
	if err := b.showEveryToken(ctx, server, asserted); err != nil {
		return err
	}
	if err := race(ctx, bare, withToken, withAssertion, withExternal, withCEL, withCookie, withKey, proxy); err != nil {
		return err
	}
	atLeast("tokens ÷ bare handler", withToken.rate/bare.rate, 0.9)
	atLeast("tokens ÷ oauth2-proxy", withToken.rate/proxy.rate, 5)
	atLeast("assertion ÷ bare handler", withAssertion.rate/bare.rate, 0.8)
	atLeast("outside tokens ÷ bare handler", withExternal.rate/bare.rate, 0.8)
	atMost("p99 of tokens ÷ bare handler's", withToken.p99Micros/bare.p99Micros, 2)
	atLeast("cookie ÷ bare handler", withCookie.rate/bare.rate, 0.8)
	atLeast("API key ÷ bare handler", withKey.rate/bare.rate, 0.8)
	atLeast("CEL ÷ bare handler", withCEL.rate/bare.rate, 0.7)
	peak, err := peakMiB(server.Process)
	atMost("peak MiB resident", peak, 100)
	return errors.Join(err, b.saveProfiles(ctx, b.usual, "usual", usualQuestion),
		b.saveProfiles(ctx, b.usual, "assertion", func(q question) question { return q.under(assertionPolicy) }),
		b.saveProfiles(ctx, b.usual, "outside", func(q question) question {
			q.values = externalTokens
			return q.under(externalPolicy)
		}))
}

// firstSight gives every run a new server, and more tokens than it can get through.
func (b *bench) firstSight(ctx context.Context) error {
	const length = time.Second
	server, err := b.serve(ctx, b.usual, onServerCore)
	if err != nil {
		return err
	}
	proxy, err := b.oauth2Proxy(ctx, server, length)
	if err != nil {
		return err
	}
	q := b.usual.bearer(server.CheckURL, rolePath)
	q.values, err = b.usual.sign(40_000)
	if err != nil {
		return err
	}
	fresh := b.wrk("tokens never seen before", nil, q, length)
	load := fresh.load
	fresh.load = func(ctx context.Context) (sample, error) {
		if err := server.Restart(ctx); err != nil {
			return sample{}, err
		}
		s, err := load(ctx)
		if s.Requests > len(q.values) {
			err = fmt.Errorf("%d tokens are too few for this machine", len(q.values))
		}
		return s, err
	}
	if err := race(ctx, fresh, proxy); err != nil {
		return err
	}
	atLeast("first sight ÷ oauth2-proxy", fresh.rate/proxy.rate, 1.5)
	return nil
}
