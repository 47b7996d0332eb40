// Command bench measures the real keyturn serve beside a bare handler and oauth2-proxy, on loopback.
// It needs Linux, two cores, taskset and wrk.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"keyturn.dev/keyturn/hack/stack"
)

var (
	only = flag.String("only", "check,first,grpc,proxies,logins,sign-ins,revocation,guessing,scale,burst,controller",
		"the parts to run")
	runs     = flag.Int("runs", 5, "runs of each load, taken in turn; the median counts")
	duration = flag.Duration("duration", 3*time.Second, "length of one run, in whole seconds")
	rivals   = flag.String("rivals", "", "for the part paired: paths of other builds of keyturn, joined by commas")
	times    = flag.Int("times", 10, "for the part ceiling: its size, as a multiple of the large install")
	profiles = flag.String("profiles", "", "save CPU and heap profiles of the parts check, scale and controller in this directory")
)

// longWait bounds what takes minutes in the largest install.
const longWait = 20 * time.Minute

// Servers get one core, and the load gets the other.
var (
	onServerCore = []string{"taskset", "-c", "0"}
	onLoadCore   = []string{"taskset", "-c", "1"}
)

type bench struct {
	dir, keyturn, self string
	usual, large       *install
	processes          []*stack.Process
}

func main() {
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	var err error
	if flag.NArg() > 0 {
		err = runChild(ctx, flag.Args())
	} else {
		err = run(ctx)
	}
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context) (err error) {
	if _, err := exec.LookPath("wrk"); err != nil || runtime.GOOS != "linux" || runtime.NumCPU() < 2 {
		return errors.New("this needs Linux, two cores and the Debian package wrk")
	}
	b := &bench{}
	parts := []struct {
		name string
		run  func(context.Context) error
	}{
		{"check", b.decisions},
		{"first", b.firstSight},
		{"grpc", b.grpc},
		{"proxies", b.proxies},
		{"logins", b.logins},
		{"sign-ins", b.signIns},
		{"revocation", b.revocation},
		{"guessing", b.guessing},
		{"scale", b.scale},
		{"burst", b.burst},
		{"controller", b.controller},
		{"paired", b.paired},
		{"import", b.imports},
		{"ceiling", b.ceiling},
	}
	b.self, err = os.Executable()
	if err != nil {
		return err
	}
	b.dir, err = os.MkdirTemp("", "keyturn-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(b.dir)
	b.keyturn, err = stack.BuildKeyturn(ctx, false)
	if err != nil {
		return err
	}
	defer b.stopAll()
	b.usual, err = b.seed(ctx, "usual", 1)
	if err != nil {
		return err
	}
	defer func() {
		b.usual.plane.Close()
		if b.large != nil {
			b.large.plane.Close()
		}
	}()
	for _, part := range parts {
		if slices.Contains(strings.Split(*only, ","), part.name) {
			fmt.Printf("\n== %s\n", part.name)
			if err := part.run(ctx); err != nil {
				return fmt.Errorf("%s: %w", part.name, err)
			}
			b.stopAll()
		}
	}
	return nil
}

// largeInstall is ten times the usual one. It is stored for the first part that needs it.
func (b *bench) largeInstall(ctx context.Context) (_ *install, err error) {
	if b.large == nil {
		b.large, err = b.seed(ctx, "large", largeScale)
	}
	return b.large, err
}

func (b *bench) start(ctx context.Context, process *stack.Process) error {
	b.processes = append(b.processes, process)
	return process.Start(ctx)
}

func (b *bench) stopAll() {
	for _, process := range b.processes {
		process.Kill()
	}
	b.processes = nil
}

func (b *bench) options(in *install, prefix []string, flags ...string) stack.KeyturnOptions {
	return stack.KeyturnOptions{
		Binary:     b.keyturn,
		Dir:        b.dir,
		Kubeconfig: in.plane.Kubeconfig,
		Namespace:  in.namespace,
		Prefix:     prefix,
		Flags:      flags,
	}
}

func (b *bench) serve(ctx context.Context, in *install, prefix []string, flags ...string) (*stack.Server, error) {
	server := stack.NewServer(b.options(in, prefix, flags...), stack.FreeAddrs(), issuer)
	return server, b.start(ctx, server.Process)
}
