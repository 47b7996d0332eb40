package server

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"keyturn.dev/keyturn/webhook/reply"
)

// Check sends /check/ past the mux, which would clean and redirect the paths that Envoy appends.
func Check(decisions, others http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, "/check/") {
			decisions.ServeHTTP(w, r)
		} else {
			others.ServeHTTP(w, r)
		}
	})
}

// Below serves the routes under a path such as /auth, and nowhere else. The path may be empty.
func Below(prefix string, routes http.Handler) http.Handler {
	if prefix == "" {
		return routes
	}
	mux := http.NewServeMux()
	mux.Handle(prefix+"/", http.StripPrefix(prefix, routes))
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		message := "Keyturn serves only below its issuer's path, " + prefix + ". A proxy in front of it must not remove that path."
		http.Error(w, message, http.StatusNotFound)
	})
	return mux
}

// Public adds what every public route shares. Scripts of the listed origins may call the routes,
// but never with the browser's cookie.
func Public(routes http.Handler, origins []string) (http.Handler, error) {
	for _, origin := range origins {
		if !isOrigin(origin) {
			return nil, fmt.Errorf("%q is not an origin such as https://app.example.test: lower case, no path, no wildcard", origin)
		}
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("X-Content-Type-Options", "nosniff")
		if len(origins) > 0 {
			header.Add("Vary", "Origin")
		}
		if slices.Contains(origins, r.Header.Get("Origin")) {
			if answered := reply.AllowOrigin(w, r); answered {
				return
			}
		}
		routes.ServeHTTP(w, r)
	}), nil
}

func isOrigin(text string) bool {
	parsed, err := url.Parse(text)
	if err != nil || (parsed.Scheme != "https" && parsed.Scheme != "http") || parsed.Host == "" {
		return false
	}
	return text == parsed.Scheme+"://"+strings.ToLower(parsed.Host) && !strings.Contains(text, "*")
}
