package main

import (
	"context"
	"fmt"
	"net/http"
	"time"
)

// burst sends a flood of logins to the large install's server while it holds every token, with as many threads as on a
// large node. Nothing enforces the limit here: the peak says whether a container would have been killed.
func (b *bench) burst(ctx context.Context) error {
	const limitMiB = 512
	large, err := b.largeInstall(ctx)
	if err != nil {
		return err
	}
	limit := fmt.Sprintf("--memory-limit=%dMi", limitMiB)
	for _, flags := range [][]string{{"--memory-limit=0"}, {limit}, {limit, "--hash-concurrency=16"}} {
		server, err := b.serve(ctx, large, []string{"env", "GOMAXPROCS=16"}, append(flags, noAddressLimit)...)
		if err != nil {
			return err
		}
		if err := b.showEveryToken(ctx, server, large.bearer(server.CheckURL, rolePath)); err != nil {
			return err
		}
		logins := repeat(ctx, 64, 20*time.Second, func(i int) error { return logIn(ctx, server, i, large.password, http.StatusOK) })
		peak, err := peakMiB(server.Process)
		if err != nil {
			return err
		}
		fmt.Printf("16 threads, %v: %d logins and %d turned away, %.0f MiB at the peak\n",
			flags, logins.Requests-logins.Failures, logins.Failures, peak)
		if flags[0] == limit {
			atMost("peak MiB resident", peak, limitMiB)
		}
		b.stopAll()
	}
	return nil
}
