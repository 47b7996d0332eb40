// Command demo runs Keyturn on a local control plane, with Caddy before an echo app, and walks through the main job.
// It is what make run and make demo start.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"
)

func main() {
	exit := flag.Bool("exit", false, "exit after the walk-through, instead of staying up")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	err := run(ctx, *exit)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "demo:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, exit bool) error {
	d := &demo{}
	defer d.close()
	if err := d.start(ctx); err != nil {
		return err
	}
	if err := d.walk(ctx); err != nil {
		return err
	}
	if exit {
		fmt.Println("\nEvery answer was right.")
		return nil
	}
	d.printThingsToTry()
	return d.stayUp(ctx)
}

// stayUp returns at Ctrl-C, or with an error when a process has ended by itself.
func (d *demo) stayUp(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			fmt.Println("\nStopping.")
			return nil
		case <-time.After(time.Second):
		}
		for _, p := range d.processes {
			if !p.Running() && ctx.Err() == nil {
				return fmt.Errorf("%s has ended:\n%s", p.Name, p.Tail(30))
			}
		}
	}
}

func (d *demo) printThingsToTry() {
	fmt.Printf(`
Try it in a browser: open %[1]s/orders and log in as alice with the password %[2]s
Then go to %[10]s, an app that speaks OpenID Connect. It knows her without a second login.
To try a passkey, add one at %[5]s/account/settings, log out, and log in with it.

Or in another terminal:

  export KUBECONFIG=%[3]s PATH="%[4]s:$PATH" ISSUER=%[5]s
  kubectl get keyturn -A

  PASSWORD=$(kubectl -n keyturn get secret alice-initial-password -o go-template='{{.data.password | base64decode}}')
  TOKEN=$(curl -s "$ISSUER/token" -d grant_type=password -d username=alice --data-urlencode "password=$PASSWORD" |
    sed 's/.*"access_token":"\([^"]*\)".*/\1/')
  curl -i -X POST -H "Authorization: Bearer $TOKEN" %[1]s/orders

  # Take her role away, and the same token gets 403.
  kubectl -n keyturn patch user alice --type merge -p '{"spec":{"roles":["viewer"]}}'
  curl -i -X POST -H "Authorization: Bearer $TOKEN" %[1]s/orders

  # Log her out everywhere, and it gets 401.
  kubectl -n keyturn delete sessions -l keyturn.dev/user=alice
  curl -i -H "Authorization: Bearer $TOKEN" %[1]s/orders

  # Invite somebody who will never have a password, and open the link.
  keyturn user add carol -n keyturn --roles editor --passwordless --invite --issuer "$ISSUER"

The API's own page is %[5]s/docs. Services ask %[7]s, the API server asks %[8]s,
and the metrics are at %[9]s/metrics. The logs are in %[6]s.
Ctrl-C stops everything and deletes that directory.
`, d.shopURL, d.alicePassword, d.plane.Kubeconfig, d.binDir, d.server.Issuer, d.dir,
		d.server.CheckURL, d.server.TLSURL, d.server.OpsURL, d.wiki.URL)
}
