// Package envoy answers Envoy's ext_authz filter over gRPC.
//
// An empty response allows, and so does an RPC error if Envoy fails open. So every refusal is a full, explicit response.
package envoy

import (
	"context"
	"net/http"
	"strings"

	corev3 "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	authv3 "github.com/envoyproxy/go-control-plane/envoy/service/auth/v3"
	typev3 "github.com/envoyproxy/go-control-plane/envoy/type/v3"
	"google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	healthv1 "google.golang.org/grpc/health/grpc_health_v1"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/service/gate"
)

// Register adds ext_authz, and a health service that follows ready.
func Register(server *grpc.Server, decisions *gate.Gate, ready func() bool) {
	authv3.RegisterAuthorizationServer(server, &service{decisions: decisions})
	healthv1.RegisterHealthServer(server, &health{ready: ready})
}

// health answers Check, which is all that Envoy and the kubelet call.
type health struct {
	healthv1.UnimplementedHealthServer
	ready func() bool
}

func (h *health) Check(context.Context, *healthv1.HealthCheckRequest) (*healthv1.HealthCheckResponse, error) {
	if !h.ready() {
		return &healthv1.HealthCheckResponse{Status: healthv1.HealthCheckResponse_NOT_SERVING}, nil
	}
	return &healthv1.HealthCheckResponse{Status: healthv1.HealthCheckResponse_SERVING}, nil
}

type service struct {
	authv3.UnimplementedAuthorizationServer
	decisions *gate.Gate
}

func (s *service) Check(ctx context.Context, request *authv3.CheckRequest) (*authv3.CheckResponse, error) {
	question := read(request.GetAttributes())
	answer := s.decisions.Decide(ctx, &question)
	if answer.Status == http.StatusOK {
		return allowed(&answer), nil
	}
	return denied(&answer), nil
}

func read(attributes *authv3.AttributeContext) (q gate.Question) {
	original := attributes.GetRequest().GetHttp()
	q.Route = gate.EnvoyGRPC
	q.Scheme = original.GetScheme()
	q.Namespace, q.Policy, _ = strings.Cut(attributes.GetContextExtensions()["policy"], "/")
	q.Method = original.GetMethod()
	q.Host = original.GetHost()
	q.URI = original.GetPath()
	q.Header = make(http.Header, len(original.GetHeaders()))
	add := func(name, value string) {
		// Pseudo-headers repeat the fields above, and :path would show a query's token to expressions.
		if !strings.HasPrefix(name, ":") {
			q.Header.Add(name, value)
		}
	}
	for name, value := range original.GetHeaders() {
		add(name, value)
	}
	for _, header := range original.GetHeaderMap().GetHeaders() { // with encode_raw_headers
		add(header.GetKey(), header.GetValue()+string(header.GetRawValue()))
	}
	return q
}

var identityHeaders = func() (names [len(identity.Headers)]string) {
	for i, name := range identity.Headers {
		names[i] = strings.ToLower(name)
	}
	return names
}()

func set(name, value string) *corev3.HeaderValueOption {
	return &corev3.HeaderValueOption{
		Header:       &corev3.HeaderValue{Key: name, Value: value},
		AppendAction: corev3.HeaderValueOption_OVERWRITE_IF_EXISTS_OR_ADD,
	}
}

func allowed(answer *gate.Answer) *authv3.CheckResponse {
	ok := &authv3.OkHttpResponse{Headers: make([]*corev3.HeaderValueOption, len(answer.Identity))}
	for i, name := range identityHeaders[:len(answer.Identity)] {
		ok.Headers[i] = set(name, answer.Identity[i])
		// Envoy removes after it sets, so only the empty ones may be listed.
		if answer.Identity[i] == "" {
			ok.HeadersToRemove = append(ok.HeadersToRemove, name)
		}
	}
	return &authv3.CheckResponse{Status: &status.Status{}, HttpResponse: &authv3.CheckResponse_OkResponse{OkResponse: ok}}
}

func denied(answer *gate.Answer) *authv3.CheckResponse {
	header, body := answer.Refusal()
	refusal := &authv3.DeniedHttpResponse{Status: &typev3.HttpStatus{Code: typev3.StatusCode(answer.Status)}, Body: body}
	for name, values := range header {
		refusal.Headers = append(refusal.Headers, set(strings.ToLower(name), strings.Join(values, ", ")))
	}
	code := codes.PermissionDenied
	if answer.Status == http.StatusUnauthorized || answer.Status == http.StatusFound {
		code = codes.Unauthenticated
	}
	return &authv3.CheckResponse{
		Status:       &status.Status{Code: int32(code), Message: string(answer.Reason)},
		HttpResponse: &authv3.CheckResponse_DeniedResponse{DeniedResponse: refusal},
	}
}
