package accountapi

import (
	"context"
	"net/http"

	"github.com/danielgtaylor/huma/v2"

	"keyturn.dev/keyturn/internal/service/account"
)

type (
	nothing          = struct{}
	body[Fields any] struct{ Body Fields }
)

// Registration ignores other fields, such as roles: clients written for an app's own route often send them.
type Registration struct {
	_           struct{} `additionalProperties:"true"`
	Username    string   `json:"username"`
	Email       string   `json:"email,omitempty"`
	DisplayName string   `json:"displayName,omitempty"`
	Password    string   `json:"password" format:"password"`
}

// Confirmation is given again for a sensitive change.
type Confirmation struct {
	CurrentPassword string `json:"currentPassword" format:"password"`
	OTP             string `json:"otp,omitempty" doc:"Needed where a second factor is enrolled."`
}

func (c Confirmation) from(who call) account.Confirmation {
	return account.Confirmation{Password: c.CurrentPassword, Code: c.OTP, Client: who.client}
}

// ProfileEdit leaves what it does not name.
type ProfileEdit struct {
	DisplayName     *string `json:"displayName,omitempty"`
	Email           *string `json:"email,omitempty"`
	CurrentPassword string  `json:"currentPassword,omitempty" format:"password" doc:"Needed for a new email address."`
	OTP             string  `json:"otp,omitempty" doc:"Needed with the password where a second factor is enrolled."`
}

// PasswordChange is the body for changing a password.
type PasswordChange struct {
	Confirmation
	NewPassword string `json:"newPassword" format:"password"`
}

// ResetRequest asks for a reset link.
type ResetRequest struct {
	Email string `json:"email"`
}

// PasswordReset spends a reset token.
type PasswordReset struct {
	Token       string `json:"token"`
	NewPassword string `json:"newPassword" format:"password"`
	OTP         string `json:"otp,omitempty" doc:"Needed where a second factor is enrolled."`
}

// EmailVerification spends the token that was mailed to a new address.
type EmailVerification struct {
	Token string `json:"token"`
}

// EnrolmentProof shows that an app has the secret.
type EnrolmentProof struct {
	Secret string `json:"secret" doc:"As the enrolment gave it."`
	OTP    string `json:"otp"`
}

// RecoveryCodes each stand in once for a code from the app. They are shown only this once.
type RecoveryCodes struct {
	RecoveryCodes []string `json:"recoveryCodes" nullable:"false"`
}

// SessionList holds a user's live logins.
type SessionList struct {
	Sessions []account.Session `json:"sessions" nullable:"false"`
}

type sessionID struct {
	ID string `path:"id"`
}

func answer[Fields any](fields Fields, err error) (*body[Fields], error) {
	return &body[Fields]{fields}, err
}

func (h *Handlers) addRoutes(api huma.API) {
	accounts := h.Accounts
	anyone := access{limited: true}
	user := access{login: true}
	userLimited := access{login: true, limited: true}
	op := func(id, method, path string, status int, summary string) huma.Operation {
		return huma.Operation{OperationID: id, Method: method, Path: path, DefaultStatus: status, Summary: summary}
	}

	route(h, api, anyone,
		op("register", http.MethodPost, "/account/register", http.StatusCreated,
			"Create an account"),
		func(ctx context.Context, who call, in *body[Registration]) (*body[account.Profile], error) {
			return answer(accounts.Register(ctx, account.RegistrationRequest{
				Username:    in.Body.Username,
				Email:       in.Body.Email,
				DisplayName: in.Body.DisplayName,
				Password:    in.Body.Password,
				Client:      who.client,
			}))
		})
	route(h, api, user,
		op("getProfile", http.MethodGet, "/account", http.StatusOK,
			"Read your profile"),
		func(ctx context.Context, who call, _ *nothing) (*body[account.Profile], error) {
			return answer(accounts.Profile(ctx, who.caller))
		})
	route(h, api, userLimited,
		op("editProfile", http.MethodPatch, "/account", http.StatusOK,
			"Change your display name or email address"),
		func(ctx context.Context, who call, in *body[ProfileEdit]) (*body[account.Profile], error) {
			edit := account.Edit{DisplayName: in.Body.DisplayName, Email: in.Body.Email}
			return answer(accounts.EditProfile(ctx, who.caller, edit, Confirmation{in.Body.CurrentPassword, in.Body.OTP}.from(who)))
		})

	route(h, api, userLimited,
		op("changePassword", http.MethodPost, "/account/password", http.StatusNoContent,
			"Change your password, and end your other logins"),
		func(ctx context.Context, who call, in *body[PasswordChange]) (*nothing, error) {
			return nil, accounts.ChangePassword(ctx, who.caller, in.Body.from(who), in.Body.NewPassword)
		})
	route(h, api, anyone,
		op("requestPasswordReset", http.MethodPost, "/account/password-reset", http.StatusAccepted,
			"Ask for a reset link by mail"),
		func(ctx context.Context, who call, in *body[ResetRequest]) (*nothing, error) {
			return nil, accounts.RequestReset(ctx, in.Body.Email, who.client)
		})
	route(h, api, anyone,
		op("resetPassword", http.MethodPost, "/account/password-reset/confirm", http.StatusNoContent,
			"Set a password with a reset token"),
		func(ctx context.Context, who call, in *body[PasswordReset]) (*nothing, error) {
			given := account.Reset{Token: in.Body.Token, NewPassword: in.Body.NewPassword, Code: in.Body.OTP, Client: who.client}
			return nil, accounts.ResetPassword(ctx, given)
		})

	route(h, api, userLimited,
		op("requestEmailVerification", http.MethodPost, "/account/email-verification", http.StatusAccepted,
			"Ask for the verification link again"),
		func(ctx context.Context, who call, _ *nothing) (*nothing, error) {
			return nil, accounts.RequestEmailCheck(ctx, who.caller)
		})
	route(h, api, anyone,
		op("verifyEmail", http.MethodPost, "/account/email-verification/confirm", http.StatusNoContent,
			"Verify an email address with its token"),
		func(ctx context.Context, who call, in *body[EmailVerification]) (*nothing, error) {
			return nil, accounts.VerifyEmail(ctx, in.Body.Token, who.client)
		})

	route(h, api, user,
		op("listSessions", http.MethodGet, "/account/sessions", http.StatusOK,
			"List your logins"),
		func(_ context.Context, who call, _ *nothing) (*body[SessionList], error) {
			return answer(SessionList{accounts.Sessions(who.caller)}, nil)
		})
	route(h, api, user,
		op("endSession", http.MethodDelete, "/account/sessions/{id}", http.StatusNoContent,
			"End one of your logins"),
		func(ctx context.Context, who call, in *sessionID) (*nothing, error) {
			return nil, accounts.EndSession(ctx, who.caller, in.ID)
		})

	route(h, api, userLimited,
		op("startTOTP", http.MethodPost, "/account/totp", http.StatusOK,
			"Start enrolling an authenticator app"),
		func(ctx context.Context, who call, in *body[Confirmation]) (*body[account.Enrolment], error) {
			return answer(accounts.StartEnrolment(ctx, who.caller, in.Body.from(who)))
		})
	route(h, api, userLimited,
		op("confirmTOTP", http.MethodPost, "/account/totp/confirm", http.StatusOK,
			"Finish enrolling, and end your other logins"),
		func(ctx context.Context, who call, in *body[EnrolmentProof]) (*body[RecoveryCodes], error) {
			codes, err := accounts.FinishEnrolment(ctx, who.caller, in.Body.Secret, in.Body.OTP, who.client)
			return answer(RecoveryCodes{codes}, err)
		})
	route(h, api, userLimited,
		op("removeTOTP", http.MethodPost, "/account/totp/remove", http.StatusNoContent,
			"Remove your second factor, and end all your logins"),
		func(ctx context.Context, who call, in *body[Confirmation]) (*nothing, error) {
			return nil, accounts.RemoveSecondFactor(ctx, who.caller, in.Body.from(who))
		})
}
