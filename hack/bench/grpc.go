package main

import (
	"context"
	"errors"
	"net"
	"os"
	"strings"

	corev3 "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	authv3 "github.com/envoyproxy/go-control-plane/envoy/service/auth/v3"
	"google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"keyturn.dev/keyturn/hack/stack"
)

// alwaysAllow sets the same four headers as the bare HTTP handler.
type alwaysAllow struct {
	authv3.UnimplementedAuthorizationServer
}

func (alwaysAllow) Check(context.Context, *authv3.CheckRequest) (*authv3.CheckResponse, error) {
	ok := &authv3.OkHttpResponse{}
	names := []string{"x-auth-request-user", "x-auth-request-preferred-username", "x-auth-request-email", "x-auth-request-groups"}
	for _, name := range names {
		ok.Headers = append(ok.Headers, &corev3.HeaderValueOption{Header: &corev3.HeaderValue{Key: name, Value: "user-123"}})
	}
	return &authv3.CheckResponse{Status: &status.Status{}, HttpResponse: &authv3.CheckResponse_OkResponse{OkResponse: ok}}, nil
}

func serveAlwaysAllow(address string) error {
	socket, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}
	server := grpc.NewServer()
	authv3.RegisterAuthorizationServer(server, alwaysAllow{})
	return server.Serve(socket)
}

func loadGRPC(ctx context.Context, address, policy, valuesFile string) (sample, error) {
	values, err := os.ReadFile(valuesFile)
	if err != nil {
		return sample{}, err
	}
	var requests []*authv3.CheckRequest
	for value := range strings.SplitSeq(string(values), "\n") {
		requests = append(requests, &authv3.CheckRequest{Attributes: &authv3.AttributeContext{
			ContextExtensions: map[string]string{"policy": policy},
			Request: &authv3.AttributeContext_Request{Http: &authv3.AttributeContext_HttpRequest{
				Method: "GET", Scheme: "http", Host: "app.example.test", Path: rolePath, Headers: map[string]string{"authorization": value},
			}},
		}})
	}
	connection, err := grpc.NewClient(address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		return sample{}, err
	}
	defer connection.Close()
	client := authv3.NewAuthorizationClient(connection)
	return repeat(ctx, connections, *duration, func(i int) error {
		response, err := client.Check(ctx, requests[i%len(requests)])
		if err == nil && (response.GetStatus().GetCode() != 0 || len(response.GetOkResponse().GetHeaders()) < 4) {
			err = errors.New("not allowed")
		}
		return err
	}), nil
}

func (b *bench) grpc(ctx context.Context) error {
	server, err := b.serve(ctx, b.usual, onServerCore)
	if err != nil {
		return err
	}
	address := stack.FreeAddr()
	bareProcess, err := b.startPeer(ctx, "bare-grpc", address, b.child("bare-grpc", address)...)
	if err != nil {
		return err
	}
	values, err := b.writeValues(b.usual.bearer("", rolePath))
	if err != nil {
		return err
	}
	against := func(name string, process *stack.Process, address string) *contender {
		return &contender{name: name, server: process, load: func(ctx context.Context) (sample, error) {
			return generate(ctx, onLoadCore, b.child("grpc-load", address, b.usual.namespace+"/app-0", values)...)
		}}
	}
	bare := against("always allow", bareProcess, address)
	keyturn := against("Keyturn", server.Process, server.Addrs.GRPC)
	if err := race(ctx, bare, keyturn); err != nil {
		return err
	}
	atLeast("gRPC ÷ always allow", keyturn.rate/bare.rate, 0.8)
	// A Go client can be the slower side, which would flatter the ratio above.
	atLeast("the same, by the servers' CPU time", bare.cpuMicros/keyturn.cpuMicros, 0.8)
	return nil
}
