package main

import (
	"slices"

	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/util/wait"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/hack/stack"
)

const importedUsers = 10_000

var waysToApply = []string{
	`kubectl apply -n keyturn -f users.yaml`,
	`kubectl apply -n keyturn --server-side -f users.yaml`,
	`awk '/^---$/ {n++} {print > ("part-" n % 8 ".yaml")}' users.yaml; ` +
		`ls part-*.yaml | xargs -P 8 -n 1 kubectl apply -n keyturn --server-side -f`,
}

// imports times each way of applying an import, on a control plane of its own with the controller running.
func (b *bench) imports(ctx context.Context) error {
	var export strings.Builder
	export.WriteString("Id,UserName,Email,EmailConfirmed,PasswordHash,Roles\n")
	for i := range importedUsers {
		fmt.Fprintf(&export, "%d,user-%[1]d,user-%[1]d@example.test,1,$2b$10$%053[1]d,team-%d\n", i, i%50)
	}
	for _, script := range waysToApply {
		if err := b.applyImport(ctx, export.String(), script); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) applyImport(ctx context.Context, export, script string) error {
	dir, err := os.MkdirTemp(b.dir, "import-")
	if err != nil {
		return err
	}
	plane, err := stack.StartControlPlane(ctx, dir, stack.ControlPlaneOptions{})
	if err != nil {
		return err
	}
	defer plane.Close()
	defer b.stopAll()
	in := &install{plane: plane, namespace: "keyturn"}
	kubectl, toolErr := stack.Tool(ctx, "kubectl")
	controller := stack.NewController(b.options(in, nil))
	if err := errors.Join(toolErr, plane.CreateNamespace(ctx, in.namespace), b.start(ctx, controller.Process)); err != nil {
		return err
	}
	shell := func(script string) error {
		command := exec.CommandContext(ctx, "sh", "-ec", script)
		command.Dir = dir
		command.Stdin = strings.NewReader(export)
		command.Stderr = os.Stderr
		command.Env = append(os.Environ(), "KUBECONFIG="+plane.Kubeconfig, "PATH="+filepath.Dir(kubectl)+":"+os.Getenv("PATH"))
		return command.Run()
	}
	started := time.Now()
	if err := shell(b.keyturn + " import - >users.yaml 2>report"); err != nil {
		return err
	}
	converted := time.Since(started)
	started = time.Now()
	if err := shell(script); err != nil {
		return err
	}
	applied := time.Since(started)
	if err := in.waitUntilUsersAreReady(ctx); err != nil {
		return err
	}
	fmt.Printf("%s\n  converted in %.1f s, applied in %.0f s, every User Ready after %.0f s\n",
		script, converted.Seconds(), applied.Seconds(), time.Since(started).Seconds())
	return nil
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
