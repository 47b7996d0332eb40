package main

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"

	"keyturn.dev/keyturn/hack/stack"
)

// These addresses exist only in the cluster's own network namespace. The files under config have the pods' range.
const (
	nodeName     = "node"
	nodeAddress  = "10.99.0.1"
	serviceRange = "10.96.0.0/24"
	// apiAddress is the first of that range, which the Service kubernetes gets.
	apiAddress = "10.96.0.1"
)

//go:embed config
var configFiles embed.FS

// node is the machine as process 1 of the cluster's namespaces sees it.
type node struct {
	dir, state string
	plane      *stack.ControlPlane
	processes  []*stack.Process
}

// runInside needs no clean-up: everything here ends with this process.
func runInside(ctx context.Context, command []string) error {
	if os.Getpid() != 1 {
		return errors.New("-inside is for the process that this command starts itself")
	}
	dir, err := os.Getwd()
	if err != nil {
		return err
	}
	n := &node{dir: dir, state: filepath.Join(dir, stateDir)}
	log.Print("Starting the cluster.")
	for _, step := range []func(context.Context) error{n.mount, n.makeNetwork, n.startControlPlane, n.startRuntime, n.join} {
		if err := step(ctx); err != nil {
			return n.withLogs(err)
		}
	}
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Stdin = os.Stdin
	cmd.Stdout = os.Stdout
	cmd.Stderr = os.Stderr
	cmd.Env = append(os.Environ(), "KUBECONFIG="+n.plane.Kubeconfig, stack.ClusterVariable+"="+n.plane.Kubeconfig)
	if err := cmd.Run(); err != nil {
		return n.withLogs(fmt.Errorf("%s: %w", command[0], err))
	}
	return nil
}

func (n *node) withLogs(err error) error {
	for _, process := range n.processes {
		log.Printf("The log of %s ends:\n%s", process.Name, process.Tail(5))
	}
	return err
}

func execute(ctx context.Context, command ...string) error {
	if output, err := exec.CommandContext(ctx, command[0], command[1:]...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %s", strings.Join(command, " "), err, output)
	}
	return nil
}

// mount hides the machine's folders in which the kubelet and containerd write, and puts their settings in place.
func (n *node) mount(context.Context) error {
	// The mounts stay in this namespace: the kernel makes those of a less privileged one slaves of the machine's.
	errs := []error{syscall.Mount("", "/", "", syscall.MS_SHARED|syscall.MS_REC, ""), syscall.Mount("proc", "/proc", "proc", 0, "")}
	for _, path := range []string{"/run", "/var/lib", "/var/log", "/var/tmp", "/dev/shm", "/opt"} {
		errs = append(errs, syscall.Mount("tmpfs", path, "tmpfs", 0, ""))
	}
	if err := errors.Join(errs...); err != nil {
		return fmt.Errorf("mounting: %w", err)
	}
	config, err := fs.Sub(configFiles, "config")
	return errors.Join(
		err,
		os.CopyFS("/run/config", config),
		os.Symlink(filepath.Join(n.dir, "bin"), "/run/bin"),
		os.Symlink(n.state, "/run/state"),
	)
}

// makeNetwork gives the node an address on a bridge that leads nowhere.
func (n *node) makeNetwork(ctx context.Context) error {
	for _, arguments := range []string{
		"link set lo up",
		"link add eth0 type bridge",
		"address add " + nodeAddress + "/24 dev eth0",
		"link set eth0 up",
		"route add default dev eth0",
	} {
		if err := execute(ctx, strings.Fields("ip "+arguments)...); err != nil {
			return err
		}
	}
	return errors.Join(syscall.Sethostname([]byte(nodeName)), os.WriteFile("/proc/sys/net/ipv4/ip_forward", []byte("1"), 0))
}

func (n *node) launch(command ...string) error {
	process := stack.NewProcess(n.state, command[0], command...)
	n.processes = append(n.processes, process)
	return process.Launch()
}

func (n *node) startControlPlane(ctx context.Context) (err error) {
	n.plane, err = stack.StartControlPlane(ctx, n.state, stack.ControlPlaneOptions{
		WithoutCRDs: true, APIServerHosts: []string{nodeAddress, apiAddress},
		APIServerFlags: []string{
			"--bind-address=0.0.0.0", "--advertise-address=" + nodeAddress, "--endpoint-reconciler-type=lease",
			"--service-cluster-ip-range=" + serviceRange, "--kubelet-preferred-address-types=InternalIP",
			"--enable-admission-plugins=OwnerReferencesPermissionEnforcement", "--admission-control-config-file=/run/config/admission.yaml",
		},
	})
	if err != nil {
		return err
	}
	n.processes = append(n.processes, n.plane.APIServer)
	common := []string{"--kubeconfig=" + n.plane.Kubeconfig, "--leader-elect=false", "--secure-port=0"}
	return errors.Join(
		os.Symlink(n.plane.Kubeconfig, "/run/config/kubeconfig"),
		n.launch(append([]string{"kube-scheduler"}, common...)...),
		n.launch(append([]string{
			"kube-controller-manager",
			"--root-ca-file=" + n.plane.CAFile,
			"--service-account-private-key-file=" + n.plane.ServiceAccountKeyFile,
			"--flex-volume-plugin-dir=/run/flex",
		}, common...)...),
	)
}

func (n *node) startRuntime(ctx context.Context) error {
	images, err := filepath.Glob(filepath.Join(n.dir, imagesDir, "*.tar"))
	if err := errors.Join(err, n.launch("containerd", "--config=/run/config/containerd.toml")); err != nil {
		return err
	}
	if err := stack.Poll(ctx, func(ctx context.Context) error { return execute(ctx, "ctr", "version") }); err != nil {
		return err
	}
	for _, image := range images {
		if err := execute(ctx, "ctr", "--namespace=k8s.io", "images", "import", "--snapshotter=native", image); err != nil {
			return err
		}
	}
	return nil
}

// join starts the kubelet and kube-proxy, and waits until the node can take pods.
func (n *node) join(ctx context.Context) error {
	if err := errors.Join(
		n.launch("kubelet", "--config=/run/config/kubelet.yaml", "--kubeconfig="+n.plane.Kubeconfig, "--node-ip="+nodeAddress),
		n.launch("kube-proxy", "--config=/run/config/kube-proxy.yaml"),
	); err != nil {
		return err
	}
	timeout := "--timeout=" + stack.Patience.String()
	_, err := n.plane.Kubectl(ctx, "", "wait", "--for=create", "--for=condition=Ready", timeout, "node/"+nodeName)
	return err
}
