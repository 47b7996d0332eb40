// Package browser drives headless Chromium through the pages.
// With KEYTURN_SCREENSHOTS set to a folder, it saves each page there: wide and light, and narrow and dark.
package browser

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"keyturn.dev/keyturn/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

type tab struct {
	t   *testing.T
	ctx context.Context
}

func newTab(t *testing.T) *tab {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(harness.Need(t, "chromium", "chromium")), chromedp.WSURLReadTimeout(2*time.Minute),
		chromedp.Flag("host-resolver-rules", "MAP *.example.test 127.0.0.1, MAP *.other.test 127.0.0.1, MAP localhost 127.0.0.1, "+
			"MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), chromedp.Flag("no-proxy-server", true), chromedp.IgnoreCertErrors,
		chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true), chromedp.DisableGPU)
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	b := &tab{t, ctx}
	b.do(chromedp.EmulateViewport(1100, 760))
	return b
}

func get[Value any](b *tab, action chromedp.Action[Value]) Value {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, action)
	harness.Must(b.t, err)
	return value
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	harness.Must(b.t, chromedp.Do(b.ctx, steps...))
}

// want waits until the page has the text.
func (b *tab) want(text string) {
	b.t.Helper()
	harness.Eventually(b.t, func() error {
		const loadedText = "document.readyState == 'complete' ? document.body.innerText : ''"
		if got, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string](loadedText)); !strings.Contains(got, text) {
			return fmt.Errorf("%q is not on the page: %s", text, got)
		}
		return nil
	})
}

func (b *tab) open(url, text string) {
	b.t.Helper()
	b.do(chromedp.Navigate(url))
	b.want(text)
}

// wantAddress compares the whole address, fragment included.
func (b *tab) wantAddress(want string) {
	b.t.Helper()
	if got := get(b, chromedp.Location()); got != want {
		b.t.Errorf("the address has %d bytes and ends in %s, want %d and %s",
			len(got), got[max(0, len(got)-80):], len(want), want[max(0, len(want)-80):])
	}
}

// submit types into the named fields of a form, presses its button, and waits for the text on the next page.
func (b *tab) submit(action, text string, fields ...string) {
	b.t.Helper()
	form := `form[action$="` + action + `"]`
	if action == "/login" {
		form = ":is(" + form + ", form:not([action]))"
	}
	get(b, chromedp.Evaluate[bool](fmt.Sprintf("(document.querySelector(%q).closest('details') || {}).open = true", form)))
	for i := 0; i < len(fields); i += 2 {
		input := form + " [name=" + fields[i] + "]"
		get(b, chromedp.Evaluate[string](fmt.Sprintf("document.querySelector(%q).value = ''", input)))
		b.do(chromedp.SendKeys(chromedp.CSS(input), fields[i+1]))
	}
	_, err := chromedp.RunResponse(b.ctx, chromedp.Click(chromedp.CSS(form+" button")))
	harness.Must(b.t, err)
	b.want(text)
}

// look checks a page at both widths: it is styled, it fits, and every input has a label.
func (b *tab) look(name string) {
	b.t.Helper()
	for _, screen := range []struct {
		width  int64
		scheme string
	}{{360, "dark"}, {1100, "light"}} {
		b.do(chromedp.EmulateViewport(screen.width, 760), colorScheme(screen.scheme))
		const isPresentable = `getComputedStyle(document.body).margin == "0px" && document.documentElement.scrollWidth <= innerWidth &&
			[...document.querySelectorAll("input:not([type=hidden], [hidden])")]
				.every(input => input.labels.length == 1 && input.autocomplete)`
		if !get(b, chromedp.Evaluate[bool](isPresentable)) {
			b.t.Errorf("%s at %d pixels is unstyled, too wide, or has an input with no label", name, screen.width)
		}
		if folder := os.Getenv("KEYTURN_SCREENSHOTS"); folder != "" {
			file := filepath.Join(folder, name+"-"+screen.scheme+".png")
			harness.Must(b.t, os.WriteFile(file, get(b, chromedp.FullScreenshot(100)), 0o600))
		}
	}
}

func colorScheme(scheme string) chromedp.Action[chromedp.Void] {
	return chromedp.Func(func(ctx context.Context, target *chromedp.Target) error {
		_, err := cdp.Call(ctx, target, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
		})
		return err
	})
}

func disableScripts() chromedp.Action[chromedp.Void] {
	return chromedp.Func(func(ctx context.Context, target *chromedp.Target) error {
		_, err := cdp.Call(ctx, target, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: true})
		return err
	})
}
