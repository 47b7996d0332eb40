package main

import (
	"context"
	"fmt"
	"net/http"
	"os"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/internal/cli/proxyconfig"
)

// proxies loads a real proxy that asks Keyturn, and one that asks a server which always allows. No process is pinned,
// so all that Keyturn spends is taken from the proxy, the app and the load.
func (b *bench) proxies(ctx context.Context) error {
	server, err := b.serve(ctx, b.usual, nil)
	if err != nil {
		return err
	}
	app := stack.FreeAddr()
	allowHTTP := stack.FreeAddr()
	allowGRPC := stack.FreeAddr()
	peers := map[string]*stack.Process{}
	for address, kind := range map[string]string{app: "bare-http", allowHTTP: "bare-http", allowGRPC: "bare-grpc"} {
		peers[address], err = b.startProcess(ctx, kind, address, b.child(kind, address))
		if err != nil {
			return err
		}
	}
	for proxy, allowing := range map[stack.Proxy]*stack.Process{stack.EnvoyGRPC: peers[allowGRPC], stack.Traefik: peers[allowHTTP]} {
		program, err := stack.LookPath(proxy.Program)
		if err != nil {
			fmt.Printf("Skipping %s; hack/download.sh proxies fetches it.\n", proxy.Program)
			continue
		}
		bareQuestion, err := b.behind(ctx, proxy, program, proxyconfig.Options{Backend: app, CheckAddr: allowHTTP, GRPCAddr: allowGRPC})
		if err != nil {
			return err
		}
		toKeyturn := proxyconfig.Options{Backend: app, CheckAddr: server.Addrs.Check, GRPCAddr: server.Addrs.GRPC}
		question, err := b.behind(ctx, proxy, program, toKeyturn)
		if err == nil {
			err = question.checkAnswers(ctx, http.StatusOK)
		}
		if err == nil {
			err = b.showEveryToken(ctx, server, b.usual.bearer(server.CheckURL, rolePath))
		}
		if err != nil {
			return err
		}
		bare := b.wrk(proxy.Program+", always allow", allowing, bareQuestion, *duration)
		keyturn := b.wrk(proxy.Program+", Keyturn", server.Process, question, *duration)
		if err := race(ctx, bare, keyturn); err != nil {
			return err
		}
		atLeast(proxy.String()+" ÷ the same with always allow", keyturn.rate/bare.rate, 0.9)
	}
	return nil
}

// behind starts a proxy, and returns the request that a client would send it.
func (b *bench) behind(ctx context.Context, proxy stack.Proxy, program string, options proxyconfig.Options) (question, error) {
	dir, err := os.MkdirTemp(b.dir, proxy.Program)
	if err != nil {
		return question{}, err
	}
	options.Policy = b.usual.namespace + "/app-0"
	options.Listen = stack.FreeAddr()
	process, err := proxy.Start(ctx, program, dir, options)
	if err != nil {
		return question{}, err
	}
	b.processes = append(b.processes, process)
	q := b.usual.bearer("", "")
	q.url = "http://" + options.Listen + rolePath
	return q, nil
}
