// Package flight lets requests that need the same slow work share one run of it.
package flight

import (
	"context"

	"golang.org/x/sync/singleflight"
)

// Share runs work once for all callers that use the same key at the same time, and gives each its result.
// It is not cancelled when one of them hangs up.
func Share[Result any](
	ctx context.Context, flights *singleflight.Group, key string, work func(context.Context) (Result, error),
) (Result, error) {
	result, err, _ := flights.Do(key, func() (any, error) { return work(context.WithoutCancel(ctx)) })
	return result.(Result), err
}
