package kube

import (
	"io"
	"net/http"
	"strings"

	"keyturn.dev/keyturn/api/v1alpha1"
)

// maxDepth is half the nesting at which Go's JSON decoders give up. No valid resource comes near it: the only fields
// that can nest freely are claims, which may take 8 KiB. So an object that LimitDepth has cut is invalid either way.
const maxDepth = 5000

// LimitDepth passes JSON on, with 0 in place of any array or object that is nested too deeply.
//
// The API server stores an object that is just within Go's limit, and a list or a watch event then adds a level.
// Uncut, that one object would make the whole answer unreadable.
func LimitDepth(source io.Reader) io.Reader { return &depthLimiter{source: source} }

type depthLimiter struct {
	source            io.Reader
	depth             int
	inString, escaped bool
}

func (d *depthLimiter) Read(buffer []byte) (kept int, err error) {
	for kept == 0 && err == nil && len(buffer) > 0 {
		var read int
		read, err = d.source.Read(buffer)
		for _, c := range buffer[:read] {
			wasTooDeep := d.depth > maxDepth
			d.scan(c)
			if wasTooDeep {
				continue
			}
			if d.depth > maxDepth {
				c = '0'
			}
			buffer[kept] = c
			kept++
		}
	}
	return kept, err
}

func (d *depthLimiter) scan(c byte) {
	switch {
	case d.escaped:
		d.escaped = false
	case d.inString:
		d.inString = c != '"'
		d.escaped = c == '\\'
	case c == '"':
		d.inString = true
	case c == '[' || c == '{':
		d.depth++
	case c == ']' || c == '}':
		d.depth--
	}
}

// depthLimitingTransport applies LimitDepth to every answer about Keyturn's resources.
type depthLimitingTransport struct{ next http.RoundTripper }

func (t depthLimitingTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := t.next.RoundTrip(request)
	if err == nil && strings.Contains(request.URL.Path, "/apis/"+v1alpha1.GroupVersion.Group+"/") &&
		strings.HasPrefix(response.Header.Get("Content-Type"), "application/json") {
		response.ContentLength = -1
		response.Body = struct {
			io.Reader
			io.Closer
		}{LimitDepth(response.Body), response.Body}
	}
	return response, err
}

// WrappedRoundTripper lets client-go reach the transport below, to close its connections.
func (t depthLimitingTransport) WrappedRoundTripper() http.RoundTripper { return t.next }
