package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"syscall"
)

// The cluster's root is this user of the machine, and its other users follow. The range lies above those of /etc/subuid and systemd.
const (
	firstID = 2_000_000_000
	idCount = 65_536
)

const systemPath = "/usr/sbin:/usr/bin:/sbin:/bin"

// isolated prepares a command as process 1 of new namespaces. When it ends, the kernel ends every process,
// mount and network device that the cluster has.
func isolated(ctx context.Context, command ...string) *exec.Cmd {
	ids := []syscall.SysProcIDMap{{ContainerID: 0, HostID: firstID, Size: idCount}}
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags: syscall.CLONE_NEWUSER | syscall.CLONE_NEWNS | syscall.CLONE_NEWNET |
			syscall.CLONE_NEWPID | syscall.CLONE_NEWUTS | syscall.CLONE_NEWIPC,
		UidMappings:                ids,
		GidMappings:                ids,
		GidMappingsEnableSetgroups: true,
		Credential:                 &syscall.Credential{},
		Pdeathsig:                  syscall.SIGKILL,
	}
	return cmd
}

func runIsolated(ctx context.Context, dir string, command ...string) error {
	// Linux sends the death signal when the starting thread ends, so keep that thread.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	cmd := isolated(ctx, command...)
	state := filepath.Join(dir, stateDir)
	cmd.Dir = dir
	cmd.Stdin = os.Stdin
	cmd.Stdout = os.Stdout
	cmd.Stderr = os.Stderr
	cmd.Env = []string{
		"PATH=" + filepath.Join(dir, "bin") + ":" + systemPath,
		"HOME=" + state,
		"TMPDIR=" + state,
		"CI=" + os.Getenv("CI"),
		"TERM=" + os.Getenv("TERM"),
	}
	return cmd.Run()
}

// checkNamespaces tries the two things that containers and some kernels forbid.
func checkNamespaces(ctx context.Context) error {
	if os.Geteuid() != 0 {
		return errors.New("it takes root to map a range of user IDs")
	}
	probe := isolated(ctx, "mount", "-t", "proc", "proc", "/proc")
	probe.Dir = "/"
	if output, err := probe.CombinedOutput(); err != nil {
		return fmt.Errorf("it allows no user namespace with a /proc of its own: %w %s", err, output)
	}
	return nil
}
