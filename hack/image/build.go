package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	v1 "github.com/google/go-containerregistry/pkg/v1"

	"keyturn.dev/keyturn/hack/oci"
)

func build(ctx context.Context, arch, version string) (v1.Image, error) {
	binary, err := compile(ctx, arch, version)
	if err != nil {
		return nil, err
	}
	return oci.Image("keyturn", binary, arch, map[string]string{
		"org.opencontainers.image.title":   "keyturn",
		"org.opencontainers.image.version": version,
	})
}

func compile(ctx context.Context, arch, version string) ([]byte, error) {
	dir, err := os.MkdirTemp("", "keyturn-image-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "keyturn")
	cmd := exec.CommandContext(ctx, "go", "build", "-trimpath", "-ldflags", "-s -w -X main.version="+version,
		"-o", path, "keyturn.dev/keyturn/cmd/keyturn")
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS=linux", "GOARCH="+arch)
	cmd.Stderr = os.Stderr
	if err := cmd.Run(); err != nil {
		return nil, fmt.Errorf("building for linux/%s: %w", arch, err)
	}
	return os.ReadFile(path)
}
