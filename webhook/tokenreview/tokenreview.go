// Package tokenreview answers the API server's authentication webhook, and services that speak the same protocol.
package tokenreview

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"

	authenticationv1 "k8s.io/api/authentication/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/service/authn"
	"keyturn.dev/keyturn/webhook/reply"
)

// The API server copies names unchecked, so without this a role could be called system:masters.
const prefix = "keyturn:"

// The two versions have one layout.
const (
	v1      = "authentication.k8s.io/v1"
	v1beta1 = "authentication.k8s.io/v1beta1"
)

// replica is all that a handler sees of the server that it runs in.
type replica interface {
	// Usable is false while no decision may be made.
	Usable() bool
}

// Handler serves POST /tokenreview.
type Handler struct {
	Authenticator *authn.Authenticator
	Replica       replica
	Outage        *reply.Outage
}

// response does not echo the token, and says "authenticated": false aloud, which the API's own type would omit.
type response struct {
	metav1.TypeMeta `json:",inline"`
	Status          status `json:"status"`
}

type status struct {
	Authenticated bool                       `json:"authenticated"`
	User          *authenticationv1.UserInfo `json:"user,omitempty"`
	Audiences     []string                   `json:"audiences,omitempty"`
}

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := reply.ReadBody(w, r, reply.MaxBodyBytes)
	if errors.Is(err, reply.ErrTooLarge) {
		reply.Problem(w, http.StatusRequestEntityTooLarge, reply.TooLarge)
		return
	}
	var review authenticationv1.TokenReview
	if err == nil {
		err = json.Unmarshal(body, &review)
	}
	if err != nil || review.Kind != "TokenReview" || (review.APIVersion != v1 && review.APIVersion != v1beta1) {
		reply.Problem(w, http.StatusBadRequest, "the body must be a TokenReview of "+v1+" or v1beta1, in JSON")
		return
	}
	answer, err := h.review(r.Context(), review.Spec)
	if err != nil {
		// The API server would cache a refusal; it retries an error.
		h.Outage.Note(w.Header(), err)
		reply.Problem(w, http.StatusServiceUnavailable, "try again in a moment")
		return
	}
	reply.JSON(w, http.StatusOK, response{TypeMeta: review.TypeMeta, Status: answer})
}

func (h *Handler) review(ctx context.Context, spec authenticationv1.TokenReviewSpec) (status, error) {
	if !h.Replica.Usable() {
		return status{}, reply.ErrNotLoaded
	}
	caller, granted, err := h.Authenticator.Review(ctx, spec.Token, spec.Audiences)
	if errors.Is(err, identity.ErrRefused) {
		return status{}, nil
	}
	if err != nil {
		return status{}, err
	}
	user := &authenticationv1.UserInfo{Username: prefix + caller.Subject}
	for _, role := range caller.Roles {
		user.Groups = append(user.Groups, prefix+role)
	}
	return status{Authenticated: true, User: user, Audiences: granted}, nil
}
