package install_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/util/intstr"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

// This file does what a kubelet and kube-proxy would, with processes in place of containers.

// pod is one replica of a Deployment.
type pod struct {
	*stack.Process
	ip        string
	template  corev1.PodTemplateSpec
	listeners []net.Listener
}

// runPod runs the Deployment's own arguments as its own ServiceAccount, and waits for its own probes.
func (c *cluster) runPod(t *testing.T, namespace, name string) *pod {
	t.Helper()
	home := c.in(namespace)
	var deployment appsv1.Deployment
	harness.Must(t, c.Client.Get(t.Context(), home.Key(name), &deployment))
	c.pods++
	p := &pod{ip: fmt.Sprintf("%s.1.%d", c.network, c.pods), template: deployment.Spec.Template}
	container := p.template.Spec.Containers[0]

	home.Kubectl(t, "label", "--overwrite", "namespace", namespace, "pod-security.kubernetes.io/enforce=restricted")
	harness.Must(t, c.Client.Create(t.Context(), &corev1.Pod{ObjectMeta: home.Meta(name), Spec: p.template.Spec}, client.DryRunAll))

	kubeconfig, err := c.ServiceAccountKubeconfig(t.Context(), namespace, p.template.Spec.ServiceAccountName)
	harness.Must(t, err)
	dir := t.TempDir()
	localize := strings.NewReplacer(append(p.mountSecrets(t, home, dir), "-addr=:", "-addr="+p.ip+":")...)
	p.Process = &stack.Process{Name: name, Command: []string{harness.Binary(t)}, LogFile: filepath.Join(dir, "log")}
	for _, arg := range expandedArgs(container, namespace) {
		p.Command = append(p.Command, localize.Replace(arg))
	}
	p.Command = append(p.Command, "--kubeconfig="+kubeconfig)
	p.Ready = func(context.Context) error {
		for _, probe := range []*corev1.Probe{container.LivenessProbe, container.ReadinessProbe} {
			url := "http://" + p.addr(probe.HTTPGet.Port) + probe.HTTPGet.Path
			if response, err := harness.Send(t, harness.NewClient(), http.MethodGet, url, ""); err != nil {
				return err
			} else if response.Status != http.StatusOK {
				return fmt.Errorf("%s: %s", url, response)
			}
		}
		return nil
	}
	harness.Supervise(t, p.Process)
	t.Cleanup(p.remove)
	harness.Must(t, p.Start(t.Context()))
	p.joinServices(t, home)
	return p
}

// remove ends the pod and takes it out of its Services.
func (p *pod) remove() {
	p.Kill()
	for _, listener := range p.listeners {
		listener.Close()
	}
}

func (p *pod) addr(port intstr.IntOrString) string {
	number := port.IntVal
	for _, declared := range p.template.Spec.Containers[0].Ports {
		if declared.Name == port.StrVal {
			number = declared.ContainerPort
		}
	}
	return net.JoinHostPort(p.ip, strconv.Itoa(int(number)))
}

func (p *pod) metrics(t *testing.T) string {
	t.Helper()
	return harness.Get(t, "http://"+p.addr(intstr.FromString("ops"))+"/metrics").Want(t, http.StatusOK).Body
}

// mountSecrets writes the pod's Secret volumes under dir, and returns pairs of mount path and real path.
func (p *pod) mountSecrets(t *testing.T, home *harness.Cluster, dir string) (paths []string) {
	t.Helper()
	for _, mount := range p.template.Spec.Containers[0].VolumeMounts {
		volumes := p.template.Spec.Volumes
		source := volumes[slices.IndexFunc(volumes, func(v corev1.Volume) bool { return v.Name == mount.Name })].Secret
		mounted := filepath.Join(dir, mount.Name)
		harness.Must(t, os.Mkdir(mounted, 0o700))
		for _, item := range source.Items {
			writeFile(t, filepath.Join(mounted, item.Path), home.SecretValue(t, source.SecretName, item.Key))
		}
		paths = append(paths, mount.MountPath, mounted)
	}
	return paths
}

var reference = regexp.MustCompile(`\$\$|\$\(\w+\)`)

// expandedArgs resolves $(NAME) and $$. The one field that the arguments refer to is the namespace.
func expandedArgs(container corev1.Container, namespace string) []string {
	values := map[string]string{"$$": "$"}
	expand := func(text string) string {
		return reference.ReplaceAllStringFunc(text, func(name string) string {
			if value, known := values[name]; known {
				return value
			}
			return name
		})
	}
	for _, variable := range container.Env {
		value := expand(variable.Value)
		if from := variable.ValueFrom; from != nil && from.FieldRef != nil && from.FieldRef.FieldPath == "metadata.namespace" {
			value = namespace
		}
		values["$("+variable.Name+")"] = value
	}
	var args []string
	for _, arg := range container.Args {
		args = append(args, expand(arg))
	}
	return args
}

// joinServices forwards the address of each Service that selects the pod.
func (p *pod) joinServices(t *testing.T, home *harness.Cluster) {
	t.Helper()
	var services corev1.ServiceList
	harness.Must(t, home.Client.List(t.Context(), &services, client.InNamespace(home.Namespace)))
	for _, service := range services.Items {
		selectsPod := labels.SelectorFromSet(service.Spec.Selector).Matches(labels.Set(p.template.Labels))
		if service.Spec.ClusterIP == corev1.ClusterIPNone || !selectsPod {
			continue
		}
		for _, port := range service.Spec.Ports {
			listener, err := net.Listen("tcp", net.JoinHostPort(service.Spec.ClusterIP, strconv.Itoa(int(port.Port))))
			harness.Must(t, err)
			p.listeners = append(p.listeners, listener)
			go forward(listener, p.addr(port.TargetPort))
		}
	}
}

func forward(listener net.Listener, target string) {
	for {
		from, err := listener.Accept()
		if err != nil {
			return
		}
		go func() {
			defer from.Close()
			to, err := net.Dial("tcp", target)
			if err != nil {
				return
			}
			go func() {
				defer to.Close()
				_, _ = io.Copy(to, from)
			}()
			_, _ = io.Copy(from, to)
		}()
	}
}

// serviceAddr is where a client in the cluster would reach a named port of a Service.
func serviceAddr(t *testing.T, home *harness.Cluster, name, port string) string {
	t.Helper()
	address := fmt.Sprintf(`jsonpath={.spec.clusterIP}:{.spec.ports[?(@.name=="%s")].port}`, port)
	return home.Kubectl(t, "get", "service", name, "-o", address)
}
