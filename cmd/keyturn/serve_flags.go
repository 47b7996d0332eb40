package main

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/app"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/audience"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/rules/site"
)

const usualAPIAudience = "https://kubernetes.default.svc.cluster.local"

type serveFlags struct {
	daemonFlags
	accounts accountFlags

	publicAddr, checkAddr, grpcAddr, tlsAddr string
	tlsSecret, publicTLSSecret               string
	drain, maxStaleness                      time.Duration

	issuer, audience string
	apiAudiences     []string
	cookie           site.Cookie

	accessTokenTTL, sessionTTL, cookieIdleTimeout, refreshGrace, clockSkew time.Duration
	maxSessionsPerUser, maxAppSessionsPerUser, maxUsersPerProvider         int

	lockout                         credential.Lockout
	loginRateLimit, hashConcurrency int
	trustedProxies, corsOrigins     []string
}

func (f *serveFlags) register(flags *pflag.FlagSet) {
	f.daemonFlags.register(flags)
	f.accounts.register(flags)
	flags.StringVar(&f.publicAddr, "public-addr", ":8080",
		"listen address for browsers and clients, and the only one to expose outside the cluster; empty disables it")
	flags.StringVar(&f.checkAddr, "check-addr", ":8081",
		"listen address for access checks from proxies and services (the check listener); empty disables it")
	flags.StringVar(&f.grpcAddr, "grpc-addr", ":9001",
		"listen address for Envoy's ext_authz gRPC checks; empty disables it")
	flags.StringVar(&f.tlsAddr, "tls-addr", ":9443",
		"listen address for the API server's token and admission webhooks, with TLS; empty disables it")
	flags.StringVar(&f.tlsSecret, "tls-secret", secrets.TLS.Name(secrets.Install),
		"name of the Secret with the certificate for --tls-addr; it is reloaded when it changes")
	flags.StringVar(&f.publicTLSSecret, "public-tls-secret", "",
		"name of a Secret with a certificate; if set, --public-addr serves HTTPS")
	flags.DurationVar(&f.drain, "drain", 0,
		"how long to keep serving after SIGTERM while reporting not ready, so that proxies can move to other replicas")
	flags.DurationVar(&f.maxStaleness, "max-staleness", 0,
		"answer 503 once the API server has been unreachable for this long; 0 keeps answering from memory")

	flags.StringVar(&f.issuer, "issuer", "",
		"URL at which clients reach --public-addr, also used as the iss claim of tokens; it may have a path (required)")
	flags.StringVar(&f.audience, "audience", "",
		"audience of a token when the client does not request one (default: the issuer URL)")
	flags.StringSliceVar(&f.apiAudiences, "api-audiences", []string{usualAPIAudience},
		"the Kubernetes API server's own --api-audiences; Keyturn's audience kubernetes is an alias for these")
	flags.StringVar(&f.cookie.Domain, "cookie-domain", "",
		"domain of the login cookie, to share one login among all hosts under it (default: only the issuer's host)")
	flags.StringVar(&f.cookie.Name, "cookie-name", site.DefaultCookieName,
		"name of the login cookie; two installs under one domain need different names")

	flags.DurationVar(&f.accessTokenTTL, "access-token-ttl", 15*time.Minute, "lifetime of an access token")
	flags.DurationVar(&f.sessionTTL, "session-ttl", 168*time.Hour,
		"maximum lifetime of a login (a Session); using or refreshing it does not extend this")
	flags.DurationVar(&f.cookieIdleTimeout, "cookie-idle-timeout", 12*time.Hour,
		"end a browser login that has not been used for this long; 0 disables the timeout")
	flags.DurationVar(&f.refreshGrace, "refresh-grace", 10*time.Second,
		"how long a client can retry with a refresh token that it has just used, and get the same new refresh token")
	flags.DurationVar(&f.clockSkew, "clock-skew", 0,
		"how long after its expiry a token is still accepted, to allow for clock differences")
	flags.IntVar(&f.maxSessionsPerUser, "max-sessions-per-user", 20,
		"maximum number of logins (Sessions) per user; one more ends the one unused for longest")
	flags.IntVar(&f.maxAppSessionsPerUser, "max-app-sessions-per-user", 50,
		"maximum number of logins to OAuthClients per user; one more ends an abandoned one, or one of the app that has the most")
	flags.IntVar(&f.maxUsersPerProvider, "max-users-per-provider", 10_000,
		"maximum number of Users that first logins through one IdentityProvider can create")

	flags.IntVar(&f.lockout.Threshold, "lockout-threshold", 10,
		"number of failed logins that locks an account; 0 disables the lockout")
	flags.DurationVar(&f.lockout.Duration, "lockout-duration", 15*time.Minute,
		"how long an account stays locked, and how long failed logins are remembered")
	flags.IntVar(&f.loginRateLimit, "login-rate-limit", 60,
		"login attempts allowed per minute from one client IP address on --public-addr, on each replica; 0 disables the limit")
	flags.IntVar(&f.hashConcurrency, "hash-concurrency", 0,
		"maximum number of password hashes to compute at once, each using 19 MiB (default: one per core, at most 4)")
	flags.StringSliceVar(&f.trustedProxies, "trusted-proxies", nil,
		"IP addresses or CIDRs of the proxies whose X-Forwarded-For header is trusted")
	flags.StringSliceVar(&f.corsOrigins, "cors-origins", nil,
		"origins that may make cross-origin (CORS) requests to --public-addr")
}

func (f *serveFlags) audiences() audience.Rules {
	return audience.Rules{Issuer: f.issuer, Default: cmp.Or(f.audience, f.issuer), API: f.apiAudiences}
}

func (f *serveFlags) settings() app.Settings {
	return app.Settings{
		Namespace:             f.namespace,
		Title:                 f.accounts.title,
		Audiences:             f.audiences(),
		Cookie:                f.cookie,
		AccessTokenTTL:        f.accessTokenTTL,
		SessionTTL:            f.sessionTTL,
		CookieIdleTimeout:     f.cookieIdleTimeout,
		RefreshGrace:          f.refreshGrace,
		ClockSkew:             f.clockSkew,
		MaxStaleness:          f.maxStaleness,
		MaxSessionsPerUser:    f.maxSessionsPerUser,
		MaxAppSessionsPerUser: f.maxAppSessionsPerUser,
		MaxUsersPerProvider:   f.maxUsersPerProvider,
		LoginRateLimit:        f.loginRateLimit,
		Lockout:               f.lockout,
		Registration:          f.accounts.registration,
		TrustedProxies:        f.trustedProxies,
		CORSOrigins:           f.corsOrigins,
		TLSSecrets:            f.tlsSecrets(),
	}
}

func (f *serveFlags) hashers() int { return cmp.Or(f.hashConcurrency, min(runtime.GOMAXPROCS(0), 4)) }

func (f *serveFlags) tlsSecrets() []string {
	var names []string
	if f.tlsAddr != "" {
		names = append(names, f.tlsSecret)
	}
	if f.publicTLSSecret != "" {
		names = append(names, f.publicTLSSecret)
	}
	return names
}

func (f *serveFlags) check() error {
	const year = 365 * 24 * time.Hour
	between := func(name string, value, least, most time.Duration) error {
		if value < least || value > most {
			return fmt.Errorf("--%s must be from %v to %v", name, least, most)
		}
		return nil
	}
	offOrBetween := func(name string, value, least, most time.Duration) error {
		return between(name, cmp.Or(value, least), least, most)
	}
	atLeast := func(name string, value, least int) error {
		if value < least {
			return fmt.Errorf("--%s must be at least %d", name, least)
		}
		return nil
	}
	audiences := f.audiences()
	switch {
	case f.issuer == "":
		return errors.New("--issuer is required: the URL at which clients reach this server, such as https://auth.example.test")
	case len(f.apiAudiences) == 0 || slices.Contains(f.apiAudiences, ""):
		return errors.New("--api-audiences must name the API server's audiences")
	case audiences.Canonical(audiences.Default) == v1alpha1.AudienceKubernetes || slices.Contains(f.apiAudiences, f.issuer):
		return errors.New("--audience and --issuer must not be kubernetes or in --api-audiences: every app's token would open the cluster")
	case strings.HasPrefix(f.audience, v1alpha1.AudiencePolicyPrefix):
		return errors.New("--audience must not begin with policy:, which is kept for assertions")
	case f.tlsAddr != "" && f.tlsSecret == "":
		return errors.New("--tls-secret must name a Secret, unless --tls-addr is empty")
	}
	return errors.Join(
		f.accounts.check(),
		between("access-token-ttl", f.accessTokenTTL, time.Second, year),
		between("session-ttl", f.sessionTTL, time.Second, 10*year),
		offOrBetween("cookie-idle-timeout", f.cookieIdleTimeout, time.Second, 10*year),
		between("refresh-grace", f.refreshGrace, 0, time.Hour),
		between("clock-skew", f.clockSkew, 0, time.Hour),
		between("lockout-duration", f.lockout.Duration, time.Second, year),
		between("drain", f.drain, 0, time.Hour),
		offOrBetween("max-staleness", f.maxStaleness, view.MinStaleness, year),
		atLeast("max-sessions-per-user", f.maxSessionsPerUser, 1),
		atLeast("max-app-sessions-per-user", f.maxAppSessionsPerUser, 1),
		atLeast("max-users-per-provider", f.maxUsersPerProvider, 0),
		atLeast("lockout-threshold", f.lockout.Threshold, 0),
		atLeast("login-rate-limit", f.loginRateLimit, 0),
		atLeast("hash-concurrency", f.hashConcurrency, 0),
	)
}
