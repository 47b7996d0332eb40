package main

import (
	"context"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/internal/cli/proxyconfig"
)

const home = "keyturn"

type demo struct {
	dir, binDir   string
	processes     []*stack.Process
	plane         *stack.ControlPlane
	server        *stack.Server
	app           *stack.Echo
	wiki          *httptest.Server
	shopURL       string
	alicePassword string
}

func (d *demo) start(ctx context.Context) error {
	root, err := stack.Root()
	if err != nil {
		return err
	}
	d.dir, err = os.MkdirTemp("", "keyturn-demo-")
	if err != nil {
		return err
	}
	d.binDir = filepath.Join(root, "bin")
	addrs := stack.FreeAddrs()

	fmt.Println("Starting etcd and kube-apiserver, with Keyturn as its token webhook: about 10 s.")
	if err := d.startControlPlane(ctx, "https://"+addrs.TLS+"/tokenreview"); err != nil {
		return err
	}
	fmt.Println("Starting the controller and applying config/samples.")
	options := stack.KeyturnOptions{Binary: filepath.Join(d.binDir, "keyturn"), Dir: d.dir, Kubeconfig: d.plane.Kubeconfig, Namespace: home}
	if err := d.startProcess(ctx, stack.NewController(options).Process); err != nil {
		return err
	}
	if err := d.applySamples(ctx, filepath.Join(root, "config", "samples")); err != nil {
		return err
	}
	d.server = stack.NewServer(options, addrs, onLocalhost(addrs.Public))
	fmt.Printf("Starting a server at %s.\n", d.server.Issuer)
	if err := d.startProcess(ctx, d.server.Process); err != nil {
		return err
	}
	if err := d.startWiki(ctx); err != nil {
		return err
	}
	return d.startShop(ctx)
}

// onLocalhost is the URL of a loopback address by its name, since browsers allow no passkeys at an IP address.
func onLocalhost(address string) string {
	return "http://" + strings.Replace(address, "127.0.0.1", "localhost", 1)
}

func (d *demo) startProcess(ctx context.Context, p *stack.Process) error {
	d.processes = append(d.processes, p)
	return p.Start(ctx)
}

// startControlPlane supplies the webhook's certificate, which the API server must trust before a controller runs.
func (d *demo) startControlPlane(ctx context.Context, webhookURL string) error {
	certificate, err := stack.NewCertificate()
	if err != nil {
		return err
	}
	d.plane, err = stack.StartControlPlane(ctx, d.dir, stack.ControlPlaneOptions{
		TokenWebhook: &stack.TokenWebhook{URL: webhookURL, CA: certificate.Cert},
	})
	if err != nil {
		return err
	}
	d.processes = append(d.processes, d.plane.Etcd, d.plane.APIServer)
	if err := d.plane.CreateNamespace(ctx, home); err != nil {
		return err
	}
	return d.plane.Client.Create(ctx, certificate.Secret(home, "keyturn-tls"))
}

func (d *demo) applySamples(ctx context.Context, dir string) error {
	manifests, err := d.plane.Kubectl(ctx, "", "kustomize", dir)
	if err != nil {
		return err
	}
	objects, err := d.plane.Apply(ctx, home, manifests)
	if err != nil {
		return err
	}
	for _, object := range objects {
		if object.GroupVersionKind().Group != v1alpha1.GroupVersion.Group {
			continue
		}
		_, err := d.plane.WaitReadyCondition(ctx, object.GetKind(), object.GetNamespace(), object.GetName(), metav1.ConditionTrue)
		if err != nil {
			return err
		}
		fmt.Printf("  %s %s/%s is Ready\n", object.GetKind(), object.GetNamespace(), object.GetName())
	}
	return nil
}

func (d *demo) startShop(ctx context.Context) error {
	addr := stack.FreeAddr()
	d.app = stack.StartEcho()
	d.shopURL = onLocalhost(addr)
	fmt.Printf("Starting Caddy at %s, before an app that echoes each request.\n", d.shopURL)
	options := proxyconfig.Options{Policy: "shop/shop", Listen: addr, CheckAddr: d.server.Addrs.Check, Backend: d.app.Addr}
	caddy, err := stack.Caddy.Start(ctx, filepath.Join(d.binDir, "caddy"), d.dir, options)
	if err != nil {
		return err
	}
	d.processes = append(d.processes, caddy)
	return nil
}

// close kills rather than stops, since nothing is kept.
func (d *demo) close() {
	for _, p := range slices.Backward(d.processes) {
		p.Kill()
	}
	if d.app != nil {
		d.app.Close()
	}
	if d.wiki != nil {
		d.wiki.Close()
	}
	os.RemoveAll(d.dir)
}
