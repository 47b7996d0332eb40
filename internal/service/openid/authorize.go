package openid

import (
	"context"
	"errors"
	"net/url"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/authrequest"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/token"
	"keyturn.dev/keyturn/internal/service/authn"
)

// Step is what must happen next with an app's request.
type Step int

// The steps.
const (
	// ShowFault means that the request names no app, or none of its addresses. It could be anybody's,
	// so nobody may be redirected anywhere.
	ShowFault Step = iota
	// LogIn means that the user must log in, and then make the request again.
	LogIn
	// AskConsent means that the user must be asked, and the request made again with the Answer.
	AskConsent
	// AnswerApp means that the browser takes a code or an error back to the app.
	AnswerApp
)

// Request is one pass through /authorize. The app's parameters travel with the browser until there is a code.
type Request struct {
	Query   url.Values
	Cookies authn.Cookies
	Answer  Answer
	From    identity.Peer
}

// Outcome is what has been decided about a Request.
type Outcome struct {
	Step Step
	// Fault comes with ShowFault. It tells the app's administrator what to fix.
	Fault string
	// Consent comes with AskConsent.
	Consent Consent
	// Reply says where and how the app is answered, and Params come with AnswerApp.
	Reply  authrequest.Reply
	Params url.Values
}

// Authorize decides whether an app gets a code. Nothing else gives one out. An error is for the user to see,
// since a reload may mend it.
func (s *Service) Authorize(ctx context.Context, given Request) (Outcome, error) {
	app, fault := s.FindApp(given.Query)
	if app == nil {
		return Outcome{Step: ShowFault, Fault: fault}, nil
	}
	asked, refusal := authrequest.Parse(given.Query, app)
	if refusal != nil {
		return s.refuse(asked.Reply, refusal), nil
	}
	outcome, err := s.decide(ctx, given, app, &asked)
	if refusal := refusalOf(err, asked.IsSilent()); refusal != nil {
		return s.refuse(asked.Reply, refusal), nil
	}
	return outcome, err
}

// FindApp finds the app of a request that names one of its addresses. Otherwise it is nil, and says what to fix.
func (s *Service) FindApp(query url.Values) (app *oauthclient.Client, fault string) {
	app, err := s.config.View.Client(query.Get("client_id"))
	switch {
	case len(query["client_id"]) != 1 || len(query["redirect_uri"]) != 1:
		return nil, "The app must send client_id and redirect_uri, once each."
	case errors.Is(err, view.ErrUnknownClient):
		return nil, "No OAuthClient has this client_id as its name. Create one in Keyturn's home namespace, or correct the app's setting."
	case err != nil:
		return nil, "Its OAuthClient is not valid. The Ready condition of that resource says what to fix."
	case !app.AllowsRedirect(query.Get("redirect_uri")):
		return nil, "This redirect_uri is not in the spec.redirectURIs of its OAuthClient. " +
			"Add it there exactly as it is, or correct the app's own address."
	case len(query.Encode()) > authrequest.MaxQueryBytes:
		return nil, "Its request is longer than 7 KiB. It must send a shorter state, or no id_token_hint."
	}
	return app, ""
}

// decide checks the audience, the login, the roles and the consent, in that order. An error that refusalOf knows goes to the app.
func (s *Service) decide(ctx context.Context, given Request, app *oauthclient.Client, asked *authrequest.Request) (Outcome, error) {
	audience, err := s.config.Audiences.ForApp(app, asked.Audience)
	if err != nil {
		return Outcome{}, errUnlistedAudience
	}
	browser, err := s.loginFor(ctx, given.Cookies, app, asked)
	if err != nil {
		return Outcome{}, err
	}
	if browser == nil {
		return demandLogin(asked)
	}
	in := signIn{browser: *browser, app: app, scopes: asked.Scopes, audience: audience, from: given.From}
	if err := s.admit(ctx, in, s.config.View.Roles()); err != nil {
		return Outcome{}, err
	}
	switch given.Answer.by(browser.Caller) {
	case Deny:
		s.reportRefusal(ctx, in, reasonDeclined)
		return Outcome{}, errDeclined
	case Allow:
		in.consented = true
		return s.issueCode(ctx, in, asked)
	}
	mustAsk, err := s.needsConsent(ctx, in, asked)
	switch {
	case err != nil:
		return Outcome{}, err
	case mustAsk && asked.IsSilent():
		return Outcome{}, errNoConsent
	case mustAsk:
		return Outcome{Step: AskConsent, Consent: s.consentTo(in), Reply: asked.Reply}, nil
	}
	return s.issueCode(ctx, in, asked)
}

// loginFor is the browser's login if the request will take it, and nil if the user must log in first.
func (s *Service) loginFor(
	ctx context.Context, cookies authn.Cookies, app *oauthclient.Client, asked *authrequest.Request,
) (*authn.Browser, error) {
	hint, isOurs := s.config.Authenticator.IDTokenHint(asked.TokenHint)
	if asked.TokenHint != "" && (!isOurs || hint.Audience != app.ID) {
		return nil, errForeignHint
	}
	browser, err := s.config.Authenticator.Browser(ctx, cookies)
	if browser == nil {
		return nil, err
	}
	isOtherUser := isOurs && hint.Subject != browser.Caller.Subject
	switch {
	case isOtherUser && (asked.JustLoggedIn || asked.IsSilent()):
		return nil, errOtherUser
	case isOtherUser || asked.WantsNewerLogin(browser.Caller.Login.At, s.config.Now()):
		return nil, nil
	}
	return browser, nil
}

func demandLogin(asked *authrequest.Request) (Outcome, error) {
	if asked.IsSilent() {
		return Outcome{}, errNoLogin
	}
	return Outcome{Step: LogIn}, nil
}

// issueCode asks the API server whether the browser is still logged in, and stores the Session that the code will start.
func (s *Service) issueCode(ctx context.Context, in signIn, asked *authrequest.Request) (Outcome, error) {
	secret := s.config.View.ServerSecret()
	if secret == nil {
		return Outcome{}, token.ErrNoServerSecret
	}
	if err := s.spendSignIn(in); err != nil {
		return Outcome{}, err
	}
	_, err := s.config.Authenticator.ConfirmLogin(ctx, in.browser.Caller)
	if errors.Is(err, identity.ErrRefused) {
		return demandLogin(asked)
	}
	if err != nil {
		return Outcome{}, err
	}
	code := secret.Issue(token.Code, token.NewSessionName())
	pending := v1alpha1.PendingCode{RedirectURI: asked.RedirectURI, Challenge: asked.Challenge, Nonce: asked.Nonce}
	if _, err := s.createPending(ctx, in, code, pending, s.config.Now().Add(codeLifetime)); err != nil {
		return Outcome{}, err
	}
	return Outcome{Step: AnswerApp, Reply: asked.Reply, Params: asked.Code(s.config.Issuer, code.Raw)}, nil
}
