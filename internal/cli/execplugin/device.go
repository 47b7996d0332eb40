package execplugin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/url"
	"strings"
	"time"

	"keyturn.dev/keyturn/internal/rules/devicecode"
	"keyturn.dev/keyturn/internal/rules/oauthclient"
)

// Device logs in by a code that the user types into a browser anywhere (RFC 8628).
type Device struct {
	// Messages is where the user is told what to do.
	Messages io.Writer
	// After is time.After.
	After func(time.Duration) <-chan time.Time
}

func (d Device) logIn(ctx context.Context, p *Plugin) (tokens, error) {
	body, err := p.Client.post(ctx, "/device/code", p.appRequest())
	if err != nil {
		return tokens{}, err
	}
	var start struct {
		DeviceCode string `json:"device_code"`
		UserCode   string `json:"user_code"`
		Page       string `json:"verification_uri"`
		ExpiresIn  int32  `json:"expires_in"`
		Interval   int32  `json:"interval"`
	}
	err = json.Unmarshal(body, &start)
	// The server's words must not control the terminal.
	isPrintable := !strings.ContainsFunc(start.Page+start.UserCode, func(r rune) bool { return r <= ' ' || r > '~' })
	if err != nil || start.DeviceCode == "" || !isPrintable {
		return tokens{}, fmt.Errorf("%s/device/code answered with no code; check --issuer", p.Client.issuer)
	}
	fmt.Fprintf(d.Messages, "In any browser, open %s and enter this code:\n\n  %s\n\n", start.Page, start.UserCode)

	form := url.Values{
		"grant_type":  {"urn:ietf:params:oauth:grant-type:device_code"},
		"client_id":   {oauthclient.CLI},
		"device_code": {start.DeviceCode},
	}
	interval := max(time.Second, time.Duration(start.Interval)*time.Second)
	expiry := p.Now().Add(time.Duration(start.ExpiresIn) * time.Second)
	err = errors.New("nobody entered it")
	for p.Now().Before(expiry) {
		select {
		case <-ctx.Done():
			return tokens{}, ctx.Err()
		case <-d.After(interval):
		}
		var fresh tokens
		fresh, err = p.Client.grant(ctx, form, p.Now())
		// An outage is no refusal, so the polling goes on.
		refused, isRefusal := errors.AsType[*refusal](err)
		if isRefusal && refused.Code == "slow_down" {
			interval += devicecode.PollInterval
		} else if err == nil || (isRefusal && refused.Code != "authorization_pending") {
			return fresh, err
		}
	}
	return tokens{}, fmt.Errorf("the code has expired; log in again (%w)", err)
}
