package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/hack/stack"
)

func (b *bench) scale(ctx context.Context) error {
	large, err := b.largeInstall(ctx)
	if err != nil {
		return err
	}
	largeServer, ready, err := b.timeServer(ctx, large)
	if err != nil {
		return err
	}
	usualServer, err := b.serve(ctx, b.usual, onServerCore)
	if err != nil {
		return err
	}
	usual := b.wrk("the usual install", usualServer.Process, b.usual.bearer(usualServer.CheckURL, rolePath), *duration)
	tenfold := b.wrk("ten times, 50,000 tokens", largeServer.Process, large.bearer(largeServer.CheckURL, rolePath), *duration)
	if err := b.showEveryToken(ctx, largeServer, large.bearer(largeServer.CheckURL, rolePath)); err != nil {
		return err
	}
	if err := race(ctx, usual, tenfold); err != nil {
		return err
	}
	usualCost, usualErr := b.costOfAChange(ctx, b.usual, usualServer)
	largeCost, largeErr := b.costOfAChange(ctx, large, largeServer)
	peak, err := peakMiB(largeServer.Process)
	fmt.Printf("CPU for one change to a User: %v in the usual install, %v at ten times\n", usualCost, largeCost)
	atLeast("ten times ÷ usual", tenfold.rate/usual.rate, 0.9)
	atMost("peak MiB resident", peak, 200)
	atMost("seconds until ready", ready.Seconds(), 3)
	return errors.Join(usualErr, largeErr, err, b.saveProfiles(ctx, large, "large", usualQuestion))
}

// ceiling is a multiple of the large install, and each takes over 1 GiB in the API server. It waits for as many Users
// to be Ready as the large install has.
func (b *bench) ceiling(ctx context.Context) error {
	in, err := b.seed(ctx, "ceiling", largeScale**times)
	if err != nil {
		return err
	}
	defer in.plane.Close()
	server, _, err := b.timeServer(ctx, in)
	if err != nil {
		return err
	}
	tokens := in.bearer(server.CheckURL, rolePath)
	if err := b.showEveryToken(ctx, server, tokens); err != nil {
		return err
	}
	if err := race(ctx, b.wrk("50,000 tokens", server.Process, tokens, *duration)); err != nil {
		return err
	}
	peak, err := peakMiB(server.Process)
	fmt.Printf("The server: %.0f MiB at the peak\n", peak)
	_, _, controllerErr := b.timeController(ctx, in, largeScale*usualUsers)
	return errors.Join(err, controllerErr)
}

func (b *bench) costOfAChange(ctx context.Context, in *install, server *stack.Server) (time.Duration, error) {
	before := cpuTime(server.Process)
	for i := range usualUsers {
		user := &v1alpha1.User{ObjectMeta: metav1.ObjectMeta{Namespace: in.namespace, Name: userName(i)}}
		rename := client.RawPatch(types.MergePatchType, []byte(`{"spec":{"displayName":"Changed"}}`))
		if err := in.plane.Client.Patch(ctx, user, rename); err != nil {
			return 0, err
		}
	}
	return (cpuTime(server.Process) - before) / usualUsers, nil
}
