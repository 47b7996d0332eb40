// Package admission refuses at kubectl apply what the controller would report a moment later, in the same words,
// and warns of mistakes that no status can show. It is a courtesy: whatever it cannot check,
// and whatever makes nothing worse, it lets through.
package admission

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	admissionv1 "k8s.io/api/admission/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/kube"
	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/identityprovider"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
	"keyturn.dev/keyturn/internal/rules/policy"
	"keyturn.dev/keyturn/internal/rules/restriction"
	"keyturn.dev/keyturn/internal/rules/userspec"
	"keyturn.dev/keyturn/webhook/reply"
)

const (
	// A review holds an object twice, and etcd takes none past 1.5 MiB.
	maxReviewBytes = 4 << 20
	maxReviews     = 4
	// maxWait lets a parallel apply queue, within the webhook's timeout. A review that is turned away passes unchecked.
	maxWait = 2 * time.Second
	// watchDelay is ample time for the view to hear of a role that was applied just before the policy.
	watchDelay = 100 * time.Millisecond
)

type validator func(*admissionv1.AdmissionRequest) (warnings []string, refusal error)

// Register adds the admission routes for the install in a namespace.
func Register(mux *http.ServeMux, v *view.View, namespace string) {
	slots := make(chan struct{}, maxReviews)
	mux.Handle("POST /admission/accesspolicies", serve(slots, func(request *admissionv1.AdmissionRequest) ([]string, error) {
		return validatePolicy(request, func(compiled *policy.Policy) []string { return unknownNames(compiled, v, namespace) })
	}))
	mux.Handle("POST /admission/namespaces", serve(slots, func(request *admissionv1.AdmissionRequest) ([]string, error) {
		return misplaced(request, namespace), nil
	}))
	mux.Handle("POST /admission/oauthclients", serve(slots, validateSpec(namespace, func(stored *v1alpha1.OAuthClient) error {
		return v.CheckClient(oauthclient.From(stored))
	})))
	mux.Handle("POST /admission/identityproviders", serve(slots, validateSpec(namespace, func(stored *v1alpha1.IdentityProvider) error {
		_, err := identityprovider.Compile(stored)
		return err
	})))
	mux.Handle("POST /admission/trustedissuers", serve(slots, validateSpec(namespace, func(stored *v1alpha1.TrustedIssuer) error {
		_, err := v.CompileTrustedIssuer(stored)
		return err
	})))
	// A SigningKey gets warnings alone, so that nothing stands in the way of revoking a key.
	mux.Handle("POST /admission/signingkeys", serve(slots, validateSpec(namespace, func(*v1alpha1.SigningKey) error { return nil })))
	mux.Handle("POST /admission/users", serve(slots, func(request *admissionv1.AdmissionRequest) ([]string, error) {
		if request.Namespace != namespace || !v.Usable() {
			return nil, nil
		}
		return nil, validateUser(request, v.UsersWithKey)
	}))
}

func serve(slots chan struct{}, decide validator) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		select {
		case slots <- struct{}{}:
			defer func() { <-slots }()
		case <-time.After(maxWait):
			reply.Problem(w, http.StatusServiceUnavailable, "too many reviews at once")
			return
		}
		var review admissionv1.AdmissionReview
		body, err := reply.ReadBody(w, r, maxReviewBytes)
		if err == nil {
			err = json.NewDecoder(kube.LimitDepth(bytes.NewReader(body))).Decode(&review)
		}
		if err != nil || review.Request == nil {
			reply.Problem(w, http.StatusBadRequest, "the body must be an AdmissionReview of at most 4 MiB, in JSON")
			return
		}
		warnings, refusal := decide(review.Request)
		response := &admissionv1.AdmissionResponse{UID: review.Request.UID, Allowed: refusal == nil, Warnings: warnings}
		if refusal != nil {
			response.Result = statusOf(refusal)
		}
		reply.JSON(w, http.StatusOK, admissionv1.AdmissionReview{TypeMeta: review.TypeMeta, Response: response})
	})
}

// statusOf gives a name that is taken a cause, which the API server passes on to whoever made the request.
func statusOf(refusal error) *metav1.Status {
	status := &metav1.Status{Code: http.StatusBadRequest, Message: refusal.Error()}
	if _, taken := errors.AsType[*userspec.TakenError](refusal); taken {
		cause := metav1.StatusCause{Type: metav1.CauseTypeFieldValueDuplicate, Message: refusal.Error()}
		status.Details = &metav1.StatusDetails{Causes: []metav1.StatusCause{cause}}
	}
	return status
}

// decode returns no old object for a creation, and no new one if there is nothing to check.
func decode[Object any](request *admissionv1.AdmissionRequest) (object, old *Object) {
	if json.Unmarshal(request.Object.Raw, &object) != nil {
		return nil, nil
	}
	if request.Operation == admissionv1.Update && json.Unmarshal(request.OldObject.Raw, &old) != nil {
		return nil, nil
	}
	return object, old
}

// misplaced warns of a resource outside the home namespace. The webhook's matchConditions keep another install's from coming here.
func misplaced(request *admissionv1.AdmissionRequest, home string) []string {
	if request.Namespace == home {
		return nil
	}
	return []string{fmt.Sprintf("this %s does nothing in the namespace %s; apply it in Keyturn's home namespace, %s",
		request.Kind.Kind, request.Namespace, home)}
}

func unknownNames(compiled *policy.Policy, v *view.View, home string) []string {
	place := "the namespace " + home
	if !v.Usable() || compiled.UnknownNames(v.Roles(), place) == nil {
		return nil
	}
	time.Sleep(watchDelay)
	return compiled.UnknownNames(v.Roles(), place)
}

func validatePolicy(request *admissionv1.AdmissionRequest, checkNames func(*policy.Policy) []string) ([]string, error) {
	object, old := decode[v1alpha1.AccessPolicy](request)
	if object == nil {
		return nil, nil
	}
	compiled, err := policy.Compile(object)
	if err == nil {
		return slices.Concat(restriction.Warnings(object), compiled.Warnings(), checkNames(compiled)), nil
	}
	// One that is invalid already may be relabelled, or mended one fault at a time.
	if old != nil && !isValid(old) {
		return []string{err.Error()}, nil
	}
	return nil, err
}

func isValid(stored *v1alpha1.AccessPolicy) bool {
	_, err := policy.Compile(stored)
	return err == nil
}

type pointerTo[Object any] interface {
	*Object
	v1alpha1.Object
}

// validateSpec is for a kind of the home namespace whose validity depends on no other resource.
func validateSpec[Object any, Pointer pointerTo[Object]](home string, check func(*Object) error) validator {
	return func(request *admissionv1.AdmissionRequest) ([]string, error) {
		object, old := decode[Object](request)
		if object == nil || request.Namespace != home {
			return nil, nil
		}
		err := check(object)
		if err == nil {
			return restriction.Warnings(Pointer(object)), nil
		}
		if wasInvalid := old != nil && check(old) != nil; wasInvalid {
			return []string{err.Error()}, nil
		}
		return nil, err
	}
}

func validateUser(request *admissionv1.AdmissionRequest, holders func(string) []*v1alpha1.User) error {
	user, old := decode[v1alpha1.User](request)
	if user == nil {
		return nil
	}
	if err := userspec.Check(user); err != nil && (old == nil || userspec.Check(old) == nil) {
		return err
	}
	for _, key := range userspec.Keys(user) {
		if old != nil && slices.Contains(userspec.Keys(old), key) {
			continue
		}
		for _, holder := range holders(key) {
			// Registering or logging in first must not keep a declared user out.
			if holder.Name != user.Name && (!user.Declared() || holder.Declared()) {
				return &userspec.TakenError{Key: key, Holder: holder.Name}
			}
		}
	}
	return nil
}
