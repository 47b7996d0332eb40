package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/hack/stack"
)

// controllerLimitMiB is the chart's. Nothing enforces it here: the peak says whether a container would have been killed.
const controllerLimitMiB = 512

// controller measures the first start on the large install, and then the case that needs the most memory.
func (b *bench) controller(ctx context.Context) error {
	large, err := b.largeInstall(ctx)
	if err != nil {
		return err
	}
	limit := fmt.Sprintf("--memory-limit=%dMi", controllerLimitMiB)
	took, peak, err := b.timeController(ctx, large, large.users, limit)
	if err != nil {
		return err
	}
	atMost("peak MiB resident", peak, controllerLimitMiB)
	atMost("seconds until every User is Ready", took.Seconds(), 30)
	peak, err = b.peakOfAPlainRelist(ctx, large, limit)
	if err != nil {
		return err
	}
	atMost("peak MiB resident in a relist that is not streamed", peak, controllerLimitMiB)
	return nil
}

// peakOfAPlainRelist restarts the API server under a controller that asks for no streamed listings, as on an older cluster.
// The controller then holds a whole listing beside its full cache.
func (b *bench) peakOfAPlainRelist(ctx context.Context, in *install, flags ...string) (float64, error) {
	b.stopAll()
	controller := stack.NewController(b.options(in, nil, flags...))
	controller.Env = []string{"KUBE_FEATURE_WatchListClient=false"}
	watch, err := b.launch(ctx, in, controller.Process)
	if err != nil {
		return 0, err
	}
	if err := watch.untilSessionsAreFollowed(ctx, "A second controller has listed the Sessions"); err != nil {
		return 0, err
	}
	watch.planeCPU -= cpuTime(in.plane.APIServer) // the next API server counts from zero
	if err := in.plane.RestartAPIServer(ctx); err != nil {
		return 0, err
	}
	if err := watch.untilSessionsAreFollowed(ctx, "It has listed them again"); err != nil {
		return 0, err
	}
	if err := in.waitUntilIdle(ctx); err != nil {
		return 0, err
	}
	return peakMiB(controller.Process)
}

// untilSessionsAreFollowed stores a Session that has expired, and waits until the controller has deleted it.
func (s stopwatch) untilSessionsAreFollowed(ctx context.Context, what string) error {
	cluster := s.in.plane.Client
	var model v1alpha1.Session
	err := stack.Poll(ctx, func(ctx context.Context) error {
		return cluster.Get(ctx, client.ObjectKey{Namespace: s.in.namespace, Name: s.in.callers[0].Session}, &model)
	})
	if err != nil {
		return err
	}
	expired := &v1alpha1.Session{ObjectMeta: metav1.ObjectMeta{Namespace: s.in.namespace, Name: "expired"}, Spec: model.Spec}
	expired.Spec.ExpiresAt = metav1.NewTime(model.Spec.StartedAt.Time)
	if err := cluster.Create(ctx, expired); err != nil {
		return err
	}
	_, err = s.until(ctx, what, time.Second, func(ctx context.Context) error {
		if apierrors.IsNotFound(cluster.Get(ctx, client.ObjectKeyFromObject(expired), expired)) {
			return nil
		}
		return errors.New("the Session is still there")
	})
	return err
}
