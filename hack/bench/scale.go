package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/wait"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/hack/stack"
)

func (b *bench) scale(ctx context.Context) error {
	large, err := b.largeInstall(ctx)
	if err != nil {
		return err
	}
	started := time.Now()
	largeServer, err := b.serve(ctx, large, onServerCore)
	if err != nil {
		return err
	}
	ready := time.Since(started)
	usualServer, err := b.serve(ctx, b.usual, onServerCore)
	if err != nil {
		return err
	}
	usual := b.wrk("the usual install", usualServer.Process, b.usual.bearer(usualServer.CheckURL, rolePath), *duration)
	tenfold := b.wrk("ten times, 50,000 tokens", largeServer.Process, large.bearer(largeServer.CheckURL, rolePath), *duration)
	if err := race(ctx, usual, tenfold); err != nil {
		return err
	}
	usualCost, usualErr := b.costOfAChange(ctx, b.usual, usualServer)
	largeCost, largeErr := b.costOfAChange(ctx, large, largeServer)
	peak, err := peakMiB(largeServer.Process)
	fmt.Printf("CPU for one change to a User: %v in the usual install, %v at ten times\n", usualCost, largeCost)
	atLeast("ten times ÷ usual", tenfold.rate/usual.rate, 0.9)
	atMost("peak MiB resident", peak, 300)
	atMost("seconds until ready", ready.Seconds(), 10)
	return errors.Join(usualErr, largeErr, err, b.saveProfiles(ctx, large), b.firstReconcile(ctx, b.usual), b.firstReconcile(ctx, large))
}

func (b *bench) costOfAChange(ctx context.Context, in *install, server *stack.Server) (time.Duration, error) {
	before := cpuTime(server.Process)
	for i := range usualUsers {
		user := &v1alpha1.User{ObjectMeta: metav1.ObjectMeta{Namespace: in.namespace, Name: userName(i)}}
		if err := in.plane.Client.Patch(ctx, user, client.RawPatch(types.MergePatchType, []byte(`{"spec":{"displayName":"Changed"}}`))); err != nil {
			return 0, err
		}
	}
	return (cpuTime(server.Process) - before) / usualUsers, nil
}

// firstReconcile times a controller that meets an install with no status yet.
func (b *bench) firstReconcile(ctx context.Context, in *install) error {
	b.stopAll()
	controller, started := stack.NewController(b.options(in, nil)), time.Now()
	if err := b.start(ctx, controller.Process); err != nil {
		return err
	}
	if err := in.waitUntilUsersAreReady(ctx); err != nil {
		return err
	}
	peak, err := peakMiB(controller.Process)
	fmt.Printf("The controller of the %s install: every User Ready after %.0f s, %.0f MiB at the peak\n", in.namespace, time.Since(started).Seconds(), peak)
	return err
}

func (in *install) waitUntilUsersAreReady(ctx context.Context) error {
	notReady := func(user v1alpha1.User) bool {
		return !meta.IsStatusConditionTrue(user.Status.Conditions, v1alpha1.ConditionReady)
	}
	return wait.PollUntilContextTimeout(ctx, 5*time.Second, 10*time.Minute, false, func(ctx context.Context) (bool, error) {
		var users v1alpha1.UserList
		err := in.plane.Client.List(ctx, &users, client.InNamespace(in.namespace))
		return !slices.ContainsFunc(users.Items, notReady), err
	})
}
