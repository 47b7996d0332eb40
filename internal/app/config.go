package app

import (
	"log/slog"
	"time"

	"k8s.io/utils/clock"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/internal/rules/audience"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/internal/rules/site"
	"keyturn.dev/keyturn/internal/service/account"
	"keyturn.dev/keyturn/internal/service/connector"
)

// Settings are what an administrator chooses. The flags of keyturn serve describe each, and check it.
type Settings struct {
	Namespace string
	Title     string
	Audiences audience.Rules
	Cookie    site.Cookie

	AccessTokenTTL    time.Duration
	SessionTTL        time.Duration
	CookieIdleTimeout time.Duration
	RefreshGrace      time.Duration
	ClockSkew         time.Duration
	MaxStaleness      time.Duration

	MaxSessionsPerUser    int
	MaxAppSessionsPerUser int
	MaxUsersPerProvider   int
	LoginRateLimit        int
	Lockout               credential.Lockout
	Registration          account.Registration

	TrustedProxies []string
	CORSOrigins    []string
	// TLSSecrets name the Secrets that hold serving certificates.
	TLSSecrets []string
}

// Surroundings are all that a server needs from outside its process.
type Surroundings struct {
	Cluster client.WithWatch
	Clock   clock.WithTicker
	Connect connector.Factory
	// Outbox is nil where no mail server is configured. Whoever makes it runs it.
	Outbox  account.Outbox
	Hashing *password.Budget
	Log     *slog.Logger
	Audit   *slog.Logger
}
