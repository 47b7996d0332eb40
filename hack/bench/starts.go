package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/util/wait"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/hack/stack"
)

// stopwatch times a process's start, with the CPU time that it and the control plane spend on it.
type stopwatch struct {
	in       *install
	process  *stack.Process
	started  time.Time
	planeCPU time.Duration
}

func (in *install) planeCPU() time.Duration {
	return cpuTime(in.plane.APIServer) + cpuTime(in.plane.Etcd)
}

func (b *bench) launch(ctx context.Context, in *install, process *stack.Process) (stopwatch, error) {
	if err := in.waitUntilIdle(ctx); err != nil {
		return stopwatch{}, err
	}
	b.processes = append(b.processes, process)
	return stopwatch{in, process, time.Now(), in.planeCPU()}, process.Launch()
}

// until waits for a condition, and prints how long that took since the launch.
func (s stopwatch) until(ctx context.Context, what string, every time.Duration, check func(context.Context) error) (time.Duration, error) {
	err := wait.PollUntilContextTimeout(ctx, every, longWait, false, func(ctx context.Context) (bool, error) {
		if !s.process.Running() {
			return false, errors.New(s.process.Tail(10))
		}
		return check(ctx) == nil, nil
	})
	took := time.Since(s.started)
	peak, peakErr := peakMiB(s.process)
	if err != nil {
		what = "Gave up"
	}
	fmt.Printf("%s after %.1f s and at %.0f MiB, with %.1f s of CPU time, and %.1f s in the API server and etcd\n",
		what, took.Seconds(), peak, cpuTime(s.process).Seconds(), (s.in.planeCPU() - s.planeCPU).Seconds())
	return took, errors.Join(err, peakErr)
}

func profilingFlag() string { return fmt.Sprint("--profiling=", *profiles != "") }

// profileStart saves a CPU profile of a process's first seconds.
func profileStart(ctx context.Context, opsURL, name string) (wait func() error) {
	var group errgroup.Group
	group.Go(func() error {
		return stack.Poll(ctx, func(context.Context) error { return saveProfile(opsURL, "profile?seconds=15", name+"-start-cpu") })
	})
	return group.Wait
}

func (b *bench) timeServer(ctx context.Context, in *install) (*stack.Server, time.Duration, error) {
	server := stack.NewServer(b.options(in, onServerCore, profilingFlag()), stack.FreeAddrs(), issuer)
	watch, err := b.launch(ctx, in, server.Process)
	if err != nil {
		return nil, 0, err
	}
	profiled := profileStart(ctx, server.OpsURL, in.namespace)
	took, err := watch.until(ctx, "The server is ready", 50*time.Millisecond, server.Ready)
	return server, took, errors.Join(err, profiled(), in.printControlPlane(ctx))
}

func (in *install) printControlPlane(ctx context.Context) error {
	peak, peakErr := peakMiB(in.plane.APIServer)
	stored, err := sumMetric(ctx, httpClient, in.plane.EtcdURL, "etcd_mvcc_db_total_size_in_bytes")
	fmt.Printf("The API server: %.0f MiB at the peak; etcd's database: %.0f MiB\n", peak, stored/(1<<20))
	return errors.Join(peakErr, err)
}

// timeController starts a controller on an install that has no status yet, and waits until that many Users are Ready.
func (b *bench) timeController(ctx context.Context, in *install, users int, flags ...string) (took time.Duration, peak float64, err error) {
	b.stopAll()
	controller := stack.NewController(b.options(in, nil, append(flags, profilingFlag())...))
	watch, err := b.launch(ctx, in, controller.Process)
	if err != nil {
		return 0, 0, err
	}
	profiled := profileStart(ctx, controller.OpsURL, "controller")
	if _, err := watch.until(ctx, "The controller is ready", 250*time.Millisecond, controller.Ready); err != nil {
		return 0, 0, err
	}
	// Listing the Users again and again would slow the API server down, so this counts the writes first.
	took, err = watch.until(ctx, fmt.Sprint(users, " Users are Ready"), 2*time.Second, func(ctx context.Context) error {
		patches, err := sumMetric(ctx, httpClient, controller.OpsURL, "rest_client_requests_total{", `code="200"`, `method="PATCH"`)
		if err != nil {
			return err
		}
		return in.checkReady(ctx, users, int(patches))
	})
	peak, peakErr := peakMiB(controller.Process)
	return took, peak, errors.Join(err, peakErr, profiled(), saveProfile(controller.OpsURL, "heap?gc=1", "controller-heap"))
}

// checkReady allows for the writes of the policies' statuses, and then counts the Users.
func (in *install) checkReady(ctx context.Context, want, writes int) error {
	var users v1alpha1.UserList
	if writes >= want+in.users*usualPolicies/usualUsers {
		if err := in.plane.Client.List(ctx, &users, client.InNamespace(in.namespace)); err != nil {
			return err
		}
	}
	for _, user := range users.Items {
		if meta.IsStatusConditionTrue(user.Status.Conditions, v1alpha1.ConditionReady) {
			want--
		}
	}
	if want > 0 {
		return errors.New("too few are Ready")
	}
	return nil
}
