package main

import (
	"context"
	"fmt"
	"net/http"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
)

// revocation uses up the last Sessions of the usual install.
func (b *bench) revocation(ctx context.Context) error {
	const samples = 500
	var questions []question
	for range 3 {
		server, err := b.serve(ctx, b.usual, nil)
		if err != nil {
			return err
		}
		questions = append(questions, b.usual.bearer(server.CheckURL, rolePath))
	}
	in := b.usual
	delays := make([]float64, samples)
	for i := range delays {
		last := len(in.tokens) - 1
		token := in.tokens[last]
		session := in.callers[last].Session
		in.tokens = in.tokens[:last]
		in.callers = in.callers[:last]
		for _, q := range questions {
			if err := q.expect(ctx, token, http.StatusOK); err != nil {
				return err
			}
		}
		revoked := &v1alpha1.Session{ObjectMeta: metav1.ObjectMeta{Namespace: in.namespace, Name: session}}
		if err := in.plane.Client.Delete(ctx, revoked); err != nil {
			return err
		}
		deleted := time.Now()
		for _, q := range questions {
			for err := q.expect(ctx, token, http.StatusUnauthorized); err != nil; err = q.expect(ctx, token, http.StatusUnauthorized) {
				if ctx.Err() != nil || time.Since(deleted) > 10*time.Second {
					return err
				}
			}
		}
		delays[i] = time.Since(deleted).Seconds() * 1000
	}
	fmt.Printf("%d revocations on three replicas: median %.1f ms, slowest %.1f ms\n", samples, quantile(delays, 0.5), quantile(delays, 1))
	atMost("p99, ms", quantile(delays, 0.99), 100)
	return nil
}
