package stack

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"time"
)

const (
	// Patience bounds every wait. It is long because two loaded cores under the race detector are slow.
	Patience     = 2 * time.Minute
	pollInterval = 50 * time.Millisecond
)

// Process is a child that can be stopped and started again with the same command line.
type Process struct {
	// Name tells the process apart in messages.
	Name string
	// Command is the program and its arguments. A change takes effect at the next start.
	Command []string
	// Env is added to the parent's environment.
	Env []string
	// LogFile collects standard output and standard error, over all runs.
	LogFile string
	// Ready returns nil once the process can be used. It may be nil.
	Ready func(context.Context) error

	mu      sync.Mutex
	current *run
}

// run is one life of a Process.
type run struct {
	cmd  *exec.Cmd
	done chan struct{}
	err  error // valid once done is closed
}

// NewProcess prepares a process whose log goes into dir.
func NewProcess(dir, name string, command ...string) *Process {
	return &Process{Name: name, Command: command, LogFile: filepath.Join(dir, name+".log")}
}

// Start launches the process and waits until it is ready. If it never is, Start kills it.
func (p *Process) Start(ctx context.Context) error {
	if err := p.Launch(); err != nil {
		return err
	}
	if err := p.WaitReady(ctx); err != nil {
		p.Kill()
		return err
	}
	return nil
}

// Launch starts the process without waiting for it to be ready.
func (p *Process) Launch() error {
	if p.Running() {
		return fmt.Errorf("%s is already running", p.Name)
	}
	log, err := os.OpenFile(p.LogFile, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()

	r := &run{cmd: exec.Command(p.Command[0], p.Command[1:]...), done: make(chan struct{})}
	r.cmd.Env = append(os.Environ(), p.Env...)
	r.cmd.Stdout = log
	r.cmd.Stderr = log
	r.cmd.SysProcAttr = childAttributes()

	started := make(chan error)
	go func() {
		// Linux sends the death signal when the starting thread ends, so keep that thread.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := r.cmd.Start()
		started <- err
		if err == nil {
			r.err = r.cmd.Wait()
			close(r.done)
		}
	}()
	if err := <-started; err != nil {
		return fmt.Errorf("starting %s: %w", p.Name, err)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.current = r
	return nil
}

// WaitReady waits until Ready returns nil. It gives up at once if the process ends.
func (p *Process) WaitReady(ctx context.Context) error {
	if p.Ready == nil {
		return nil
	}
	ended := false
	err := Poll(ctx, func(ctx context.Context) error {
		ended = !p.Running()
		if ended {
			return nil
		}
		return p.Ready(ctx)
	})
	switch {
	case ended:
		return fmt.Errorf("%s ended before it was ready:\n%s", p.Name, p.Tail(30))
	case err != nil:
		return fmt.Errorf("%s is not ready: %w\n%s", p.Name, err, p.Tail(30))
	}
	return nil
}

func (p *Process) latest() *run {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.current
}

// Running reports whether the process has started and not ended.
func (p *Process) Running() bool {
	r := p.latest()
	if r == nil {
		return false
	}
	select {
	case <-r.done:
		return false
	default:
		return true
	}
}

// PID is the ID of the latest run, or 0 before the first.
func (p *Process) PID() int {
	if r := p.latest(); r != nil {
		return r.cmd.Process.Pid
	}
	return 0
}

// Signal sends a signal if the process is running.
func (p *Process) Signal(signal syscall.Signal) {
	if r := p.latest(); r != nil {
		_ = r.cmd.Process.Signal(signal) // fails only if the process has ended
	}
}

// Wait waits for the process to end. It returns nil for exit status 0, and kills one that outlasts Patience.
func (p *Process) Wait() error {
	r := p.latest()
	if r == nil {
		return nil
	}
	select {
	case <-r.done:
		return r.err
	case <-time.After(Patience):
		p.Kill()
		return fmt.Errorf("%s did not end within %s", p.Name, Patience)
	}
}

// Stop sends SIGTERM and waits.
func (p *Process) Stop() error {
	p.Signal(syscall.SIGTERM)
	return p.Wait()
}

// Kill ends the process as a crash would.
func (p *Process) Kill() {
	if r := p.latest(); r != nil {
		p.Signal(syscall.SIGKILL)
		<-r.done
	}
}

// Restart stops the process if it is running, and starts it again.
func (p *Process) Restart(ctx context.Context) error {
	if p.Running() {
		if err := p.Stop(); err != nil {
			return fmt.Errorf("stopping %s: %w", p.Name, err)
		}
	}
	return p.Start(ctx)
}

// Logs returns all that the process has written.
func (p *Process) Logs() string {
	content, err := os.ReadFile(p.LogFile)
	if err != nil {
		return err.Error()
	}
	return string(content)
}

// Tail returns the last lines of the logs.
func (p *Process) Tail(lines int) string {
	all := strings.SplitAfter(p.Logs(), "\n")
	return strings.Join(all[max(0, len(all)-lines-1):], "")
}

// Poll calls try until it returns nil. When Patience or ctx runs out, it returns the last error.
func Poll(ctx context.Context, try func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, Patience)
	defer cancel()
	for {
		err := try(ctx)
		if err == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("gave up waiting: %w", err)
		case <-time.After(pollInterval):
		}
	}
}
