package memory

import (
	authenticationv1 "k8s.io/api/authentication/v1"
	authorizationv1 "k8s.io/api/authorization/v1"
)

// TokenReviewer answers a TokenReview. It runs outside any lock.
type TokenReviewer func(authenticationv1.TokenReviewSpec) authenticationv1.TokenReviewStatus

// AccessReviewer says whether a SelfSubjectAccessReview is allowed. It runs outside any lock.
type AccessReviewer func(authorizationv1.SelfSubjectAccessReviewSpec) bool

func authenticateNobody(authenticationv1.TokenReviewSpec) authenticationv1.TokenReviewStatus {
	return authenticationv1.TokenReviewStatus{}
}

func allowEverything(authorizationv1.SelfSubjectAccessReviewSpec) bool { return true }

// AnswerTokenReviews sets who answers TokenReviews. Until then, no token is authenticated.
func (c *Cluster) AnswerTokenReviews(reviewer TokenReviewer) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.reviewToken = reviewer
}

// AnswerAccessReviews sets who answers SelfSubjectAccessReviews. Until then, everything is allowed.
func (c *Cluster) AnswerAccessReviews(reviewer AccessReviewer) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.reviewAccess = reviewer
}

func (c *Cluster) answerTokenReview(review *authenticationv1.TokenReview) {
	c.mu.Lock()
	reviewer := c.reviewToken
	c.mu.Unlock()
	review.Status = reviewer(review.Spec)
}

func (c *Cluster) answerAccessReview(review *authorizationv1.SelfSubjectAccessReview) {
	c.mu.Lock()
	reviewer := c.reviewAccess
	c.mu.Unlock()
	review.Status = authorizationv1.SubjectAccessReviewStatus{Allowed: reviewer(review.Spec)}
}
