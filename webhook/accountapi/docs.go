package accountapi

import (
	"fmt"
	"io"
	"net/http"

	"github.com/swaggest/swgui/v5emb"
)

// The library's own page has an inline script, which the policy below forbids.
// The page and the script take the issuer's path, which has no character that needs escaping.
const (
	docsPage = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>API</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="%[1]s/docs/swagger-ui.css">
<div id="docs"></div>
<script src="%[1]s/docs/swagger-ui-bundle.js"></script>
<script src="%[1]s/docs/start.js"></script>
</html>
`
	docsScript = `SwaggerUIBundle({url: "%s/openapi.json", dom_id: "#docs", validatorUrl: null, tryItOutEnabled: true});`
	docsPolicy = "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; connect-src 'self'; " +
		"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)

func registerDocs(mux *http.ServeMux, prefix string) {
	text := func(contentType, content string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", contentType+"; charset=utf-8")
			w.Header().Set("Content-Security-Policy", docsPolicy)
			w.Header().Set("X-Frame-Options", "DENY")
			_, _ = io.WriteString(w, content) // a client that has left needs no answer
		}
	}
	assets := v5emb.New("", "", "/docs/")
	mux.Handle("GET /docs", text("text/html", fmt.Sprintf(docsPage, prefix)))
	mux.Handle("GET /docs/{$}", text("text/html", fmt.Sprintf(docsPage, prefix)))
	mux.Handle("GET /docs/start.js", text("text/javascript", fmt.Sprintf(docsScript, prefix)))
	mux.Handle("GET /docs/swagger-ui.css", assets)
	mux.Handle("GET /docs/swagger-ui-bundle.js", assets)
}
