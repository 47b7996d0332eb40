// Package proxies runs one table against each way of asking: the four protocols, and real nginx, Caddy, HAProxy, Envoy and Traefik.
package proxies

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	corev3 "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	authv3 "github.com/envoyproxy/go-control-plane/envoy/service/auth/v3"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// visit is a client's request.
type visit struct {
	method, host, uri string
	headers           []harness.Header
}

// front carries a visit to Keyturn. If it is allowed, the headers of the response are those that the app gets.
type front func(*testing.T, visit) harness.Response

// send writes the request itself, since net/http would refuse or mend the odd ones.
func send(t *testing.T, address string, v visit) (harness.Response, io.ReadWriter) {
	t.Helper()
	connection, err := new(net.Dialer).DialContext(t.Context(), "tcp", address)
	harness.Must(t, err)
	t.Cleanup(func() { connection.Close() })
	harness.Must(t, connection.SetDeadline(time.Now().Add(stack.Patience)))
	text := fmt.Sprintf("%s %s HTTP/1.1\r\nHost: %s\r\n", v.method, v.uri, v.host)
	for _, header := range v.headers {
		text += header[0] + ": " + header[1] + "\r\n"
	}
	_, err = io.WriteString(connection, text+"\r\n")
	harness.Must(t, err)
	reader := bufio.NewReader(connection)
	response, err := http.ReadResponse(reader, &http.Request{Method: v.method})
	harness.Must(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	harness.Must(t, err)
	return harness.Response{Status: response.StatusCode, Header: response.Header, Body: string(body)}, struct {
		io.Reader
		io.Writer
	}{reader, connection}
}

// overHTTP asks as a proxy does: its own family's headers replace the client's, and the rest pass through.
func overHTTP(k *harness.Keyturn, family string, own func(visit) []harness.Header) front {
	return func(t *testing.T, v visit) harness.Response {
		ask := visit{"GET", "keyturn", "/check/" + family + "/" + k.Namespace + "/shop", own(v)}
		if family == "envoy" {
			ask.method, ask.host, ask.uri = v.method, v.host, ask.uri+v.uri
		}
		replaced := fmt.Sprint(ask.headers)
		for _, header := range v.headers {
			if !strings.Contains(replaced, "["+header[0]+" ") {
				ask.headers = append(ask.headers, header)
			}
		}
		response, _ := send(t, k.Addrs.Check, ask)
		return response
	}
}

func dial(t *testing.T, k *harness.Keyturn) *grpc.ClientConn {
	connection, err := grpc.NewClient(k.Addrs.GRPC, grpc.WithTransportCredentials(insecure.NewCredentials()))
	harness.Must(t, err)
	t.Cleanup(func() { connection.Close() })
	return connection
}

func overGRPC(t *testing.T, k *harness.Keyturn, rawHeaders bool) front {
	client := authv3.NewAuthorizationClient(dial(t, k))
	return func(t *testing.T, v visit) harness.Response {
		original := &authv3.AttributeContext_HttpRequest{
			Method: v.method, Scheme: "http", Host: v.host, Path: v.uri, Headers: map[string]string{}, HeaderMap: &corev3.HeaderMap{},
		}
		for _, header := range v.headers {
			if name := strings.ToLower(header[0]); rawHeaders {
				original.HeaderMap.Headers = append(original.HeaderMap.Headers, &corev3.HeaderValue{Key: name, RawValue: []byte(header[1])})
			} else {
				original.Headers[name] = header[1]
			}
		}
		answer, err := client.Check(t.Context(), &authv3.CheckRequest{Attributes: &authv3.AttributeContext{
			ContextExtensions: map[string]string{"policy": k.Namespace + "/shop"},
			Request:           &authv3.AttributeContext_Request{Http: original},
		}})
		harness.Must(t, err)
		response := harness.Response{Status: http.StatusOK, Header: http.Header{}, Body: answer.GetDeniedResponse().GetBody()}
		if answer.GetStatus().GetCode() != 0 {
			response.Status = int(answer.GetDeniedResponse().GetStatus().GetCode())
		}
		for _, option := range append(answer.GetOkResponse().GetHeaders(), answer.GetDeniedResponse().GetHeaders()...) {
			response.Header.Add(option.GetHeader().GetKey(), option.GetHeader().GetValue())
		}
		for _, name := range answer.GetOkResponse().GetHeadersToRemove() {
			response.Header.Del(name)
		}
		return response
	}
}

// realProxies starts each proxy before a backend, and returns its address.
func realProxies(k *harness.Keyturn) map[string]func(t *testing.T, backend string) string {
	starters := map[string]func(*testing.T, string) string{
		"real traefik kubernetes":       func(t *testing.T, backend string) string { return startTraefikWithMiddlewares(t, k, backend) },
		"real traefik as ingress-nginx": func(t *testing.T, backend string) string { return startTraefikAsIngressNginx(t, k, backend) },
	}
	for _, proxy := range harness.Proxies {
		starters["real "+proxy.String()] = func(t *testing.T, backend string) string { return k.StartProxy(t, proxy, backend) }
	}
	return starters
}

func throughProxy(t *testing.T, start func(*testing.T, string) string) front {
	echo := harness.Echo(t)
	address := start(t, echo.Addr)
	return func(t *testing.T, v visit) harness.Response {
		before := echo.Requests()
		response, _ := send(t, address, v)
		if reached := echo.Requests() > before; reached != (response.Status == http.StatusOK) {
			t.Errorf("the backend was reached: %v, with %s", reached, response)
		} else if reached {
			response.Header = response.Echoed(t).Header
		}
		return response
	}
}
