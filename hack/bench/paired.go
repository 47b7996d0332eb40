package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"keyturn.dev/keyturn/hack/stack"
)

// paired compares other builds of keyturn with this checkout's, in the usual install and at ten times its size.
// It is for deciding whether a change is worth its code. Two processes of one build differ by up to 2%, so name a build several times.
func (b *bench) paired(ctx context.Context) error {
	if *rivals == "" {
		return errors.New("name the other builds with -rivals")
	}
	large, err := b.largeInstall(ctx)
	if err != nil {
		return err
	}
	for _, in := range []*install{b.usual, large} {
		fmt.Printf("The %s install\n", in.namespace)
		if err := b.pairedIn(ctx, in, append([]string{b.keyturn}, strings.Split(*rivals, ",")...)); err != nil {
			return err
		}
		b.stopAll()
	}
	return nil
}

// pairedIn loads this checkout's server and one rival at the same moment on the same core, and compares their CPU time
// for a request. Runs that take turns differ by a tenth on a shared machine; these meet the very same noise.
func (b *bench) pairedIn(ctx context.Context, in *install, binaries []string) error {
	var baseline *contender
	for _, binary := range binaries {
		options := b.options(in, onServerCore)
		options.Binary = binary
		server := stack.NewServer(options, stack.FreeAddrs(), issuer)
		started := time.Now()
		if err := b.start(ctx, server.Process); err != nil {
			return err
		}
		fmt.Printf("  %-20s ready in %.1f s, with %.1f s of CPU time\n",
			filepath.Base(binary), time.Since(started).Seconds(), cpuTime(server.Process).Seconds())
		tokens := in.bearer(server.CheckURL, rolePath)
		rival := b.wrk(filepath.Base(binary), server.Process, tokens, *duration)
		if err := b.showEveryToken(ctx, server, tokens); err != nil {
			return err
		}
		if baseline == nil {
			baseline = rival
			continue
		}
		ratios := make([]float64, *runs)
		for i := range ratios {
			var ours, theirs result
			var group errgroup.Group
			group.Go(func() (err error) { ours, err = baseline.measure(ctx); return err })
			group.Go(func() (err error) { theirs, err = rival.measure(ctx); return err })
			if err := group.Wait(); err != nil {
				return err
			}
			ratios[i] = theirs.cpuMicros / ours.cpuMicros
		}
		ourPeak, ourErr := peakMiB(baseline.server)
		peak, err := peakMiB(rival.server)
		if err := errors.Join(ourErr, err); err != nil {
			return err
		}
		mean, standardError := meanOf(ratios)
		fmt.Printf("  %-20s %5.1f%% ± %.1f of this checkout's CPU time; %.0f MiB at the peak, against %.0f\n",
			rival.name, 100*mean, 100*standardError, peak, ourPeak)
		server.Kill()
	}
	return nil
}

// showEveryToken fills a server's cache. Each run of wrk starts at the first token, so the runs grow until one gets to the last.
func (b *bench) showEveryToken(ctx context.Context, server *stack.Server, tokens question) error {
	for length := *duration; ; length *= 2 {
		if s, err := b.wrk("warm-up", server.Process, tokens, length).load(ctx); err != nil || s.Requests >= len(tokens.values) {
			return err
		}
	}
}

func meanOf(values []float64) (mean, standardError float64) {
	count := float64(len(values))
	squares := 0.0
	for _, value := range values {
		mean += value / count
		squares += value * value / count
	}
	return mean, math.Sqrt(max(0, squares-mean*mean) / max(1, count-1))
}
