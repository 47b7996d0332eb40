package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"

	"github.com/google/go-containerregistry/pkg/name"
	"github.com/google/go-containerregistry/pkg/v1/tarball"

	"keyturn.dev/keyturn/hack/oci"
	"keyturn.dev/keyturn/hack/stack"
)

// The staged folder looks like a checkout, with these beside it.
const (
	imagesDir   = "images"
	stateDir    = "state"
	testProgram = "bin/cluster.test"
)

var (
	builtTools = []string{
		"etcd", "kube-apiserver", "kube-controller-manager", "kube-scheduler", "kube-proxy", "kubelet", "kubectl", "helm", "caddy",
	}
	runtimePrograms = []string{"containerd", "containerd-shim-runc-v2", "ctr", "runc", "ptp", "host-local", "loopback"}
	debianPackages  = map[string]string{"nft": "nftables", "ip": "iproute2", "conntrack": "conntrack"}
)

func checkPrograms() error {
	for _, program := range runtimePrograms {
		if _, err := stack.LookPath(program); err != nil {
			return fmt.Errorf("%s is missing: run hack/download.sh runtime", program)
		}
	}
	for program, debianPackage := range debianPackages {
		if _, err := stack.LookPath(program); err != nil {
			return fmt.Errorf("%s is missing: install the Debian package %s", program, debianPackage)
		}
	}
	return nil
}

// stage puts all that the cluster needs into dir, since its users may not be able to read the checkout.
func stage(ctx context.Context, dir, testPackage string) error {
	root, err := stack.Root()
	if err != nil {
		return err
	}
	syscall.Umask(0o022)
	in := func(path string) string { return filepath.Join(dir, path) }
	inRoot := func(command ...string) error {
		cmd := exec.CommandContext(ctx, command[0], command[1:]...)
		cmd.Dir = root
		cmd.Stdout = os.Stderr
		cmd.Stderr = os.Stderr
		cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
		return cmd.Run()
	}
	steps := []func() error{
		func() error {
			return errors.Join(
				os.Chmod(dir, 0o755),
				os.Mkdir(in("bin"), 0o755),
				os.Mkdir(in(stateDir), 0o755),
				os.Chown(in(stateDir), firstID, firstID),
			)
		},
		func() error { return inRoot(append([]string{"hack/tool.sh"}, builtTools...)...) },
		func() error {
			return inRoot("cp", "--recursive", "--parents", "--no-preserve=mode", "charts", "config", "docs", "hack/tool.sh", dir)
		},
		func() error { return stagePrograms(in("bin")) },
		func() error { return stack.Build(ctx, root, "./cmd/keyturn", in("bin/keyturn"), false) },
		func() error { return stack.Build(ctx, root, "./hack/cluster/sample", in("bin/sample"), false) },
		func() error {
			return inRoot("make", "--silent", "image", "ARCHS="+runtime.GOARCH, "DIST="+in(imagesDir))
		},
		func() error { return errors.Join(saveImage(dir, "sample"), saveImage(dir, "caddy")) },
	}
	if _, err := stack.LookPath("traefik"); err == nil {
		steps = append(steps, func() error { return saveImage(dir, "traefik") })
	}
	if testPackage != "" {
		steps = append(steps, func() error { return inRoot("go", "test", "-trimpath", "-c", "-o", in(testProgram), testPackage) })
	}
	log.Print("Preparing the cluster's programs and images.")
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

func stagePrograms(bin string) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	paths := map[string]string{"cluster": self}
	for _, program := range slices.Concat(builtTools, runtimePrograms, []string{"envoy", "traefik"}) {
		// Only Envoy and Traefik can be missing by now, and a test that needs one says so.
		if path, err := stack.LookPath(program); err == nil {
			paths[program] = path
		}
	}
	for program, path := range paths {
		content, err := os.ReadFile(path)
		if err := errors.Join(err, os.WriteFile(filepath.Join(bin, program), content, 0o755)); err != nil {
			return err
		}
	}
	return nil
}

// saveImage makes the image keyturn.local/PROGRAM:test from a staged program.
func saveImage(dir, program string) error {
	content, readErr := os.ReadFile(filepath.Join(dir, "bin", program))
	tag, tagErr := name.NewTag("keyturn.local/" + program + ":test")
	image, err := oci.Image(program, content, runtime.GOARCH, nil)
	if err := errors.Join(readErr, tagErr, err); err != nil {
		return err
	}
	return tarball.WriteToFile(filepath.Join(dir, imagesDir, program+".tar"), tag, image)
}
