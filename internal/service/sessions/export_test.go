package sessions

import (
	"context"
	"time"
)

// UseUpRefreshes spends a User's refreshes for minutes to come. The limit runs on the real clock.
func (s *Service) UseUpRefreshes(user string) {
	for range 10 {
		s.refreshLimits.Of(user, refreshesPerMinute, time.Minute).ReserveN(time.Now(), refreshesPerMinute)
	}
}

// CleanUp is one step of Run, so that a test can tell when it has left something alone.
func (s *Service) CleanUp(ctx context.Context, user string) error { return s.cleanUp(ctx, user) }

// Review is the other step.
func (s *Service) Review(ctx context.Context, user string) error { return s.review(ctx, user) }
