package main

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"keyturn.dev/keyturn/hack/stack"
)

// repeat has some workers make numbered requests for a while.
func repeat(ctx context.Context, workers int, length time.Duration, request func(int) error) sample {
	var requests, failures atomic.Int64
	var running sync.WaitGroup
	started := time.Now()
	for range workers {
		running.Go(func() {
			for ctx.Err() == nil && time.Since(started) < length {
				if request(int(requests.Add(1))) != nil {
					failures.Add(1)
				}
			}
		})
	}
	running.Wait()
	return sample{Requests: int(requests.Load()), Failures: int(failures.Load()), Seconds: time.Since(started).Seconds()}
}

func logIn(ctx context.Context, server *stack.Server, user int, password string, want int) error {
	form := url.Values{"grant_type": {"password"}, "username": {userName(user % usualUsers)}, "password": {password}}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, server.PublicURL+"/token", strings.NewReader(form.Encode()))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	status, _, err := send(request)
	if err == nil && status != want {
		err = fmt.Errorf("got %d", status)
	}
	return err
}

// All clients here have one address, so its limit would be all that got measured.
const noAddressLimit = "--login-rate-limit=0"

func (b *bench) logins(ctx context.Context) error {
	server, err := b.serve(ctx, b.usual, onServerCore, noAddressLimit)
	if err != nil {
		return err
	}
	bare := &contender{name: "bare Argon2id", load: func(ctx context.Context) (sample, error) {
		return generate(ctx, onServerCore, b.child("bare-argon2")...)
	}}
	var user atomic.Int64
	keyturn := &contender{name: "password logins", server: server.Process, load: func(ctx context.Context) (sample, error) {
		return repeat(ctx, 8, *duration, func(int) error {
			return logIn(ctx, server, int(user.Add(1)), b.usual.password, http.StatusOK)
		}), nil
	}}
	if err := race(ctx, bare, keyturn); err != nil {
		return err
	}
	atLeast("logins ÷ bare Argon2id", keyturn.rate/bare.rate, 0.8)
	return nil
}

// guessing pins nothing: the server shares two cores with the guessers and the control plane.
func (b *bench) guessing(ctx context.Context) error {
	const length = 20 * time.Second
	const pace = 5 * time.Millisecond
	server, err := b.serve(ctx, b.usual, []string{"taskset", "-c", "0,1"}, noAddressLimit)
	if err != nil {
		return err
	}
	var guesses sample
	var running sync.WaitGroup
	running.Go(func() {
		guesses = repeat(ctx, 200, length, func(i int) error { return logIn(ctx, server, i, "a wrong guess", http.StatusBadRequest) })
	})
	// Each decision starts on time, whether or not the one before has been answered.
	q := b.usual.bearer(server.CheckURL, rolePath)
	latencies := make([]float64, length/pace)
	var failed atomic.Int64
	started := time.Now()
	for i := 0; i < len(latencies) && ctx.Err() == nil; i++ {
		due := started.Add(time.Duration(i) * pace)
		time.Sleep(time.Until(due))
		running.Go(func() {
			if q.expect(ctx, q.values[i], http.StatusOK) != nil {
				failed.Add(1)
			}
			latencies[i] = time.Since(due).Seconds() * 1000
		})
	}
	running.Wait()
	fmt.Printf("200 guessers: %d guesses checked and %d turned away, beside %d decisions\n",
		guesses.Requests-guesses.Failures, guesses.Failures, len(latencies))
	atMost("failed decisions", float64(failed.Load()), 0)
	atMost("p99 of a decision, ms", quantile(latencies, 0.99), 50)
	peak, err := peakMiB(server.Process)
	atMost("peak MiB resident", peak, 256)
	return err
}
