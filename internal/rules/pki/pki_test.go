package pki

import (
	"testing"
	"time"
)

func newCA(t *testing.T, now time.Time) *CA {
	data, err := NewCA(now)
	if err != nil {
		t.Fatal(err)
	}
	ca, err := DecodeCA(data)
	if err != nil {
		t.Fatal(err)
	}
	return ca
}

func TestALeafIsRenewedEarlyOrWhenItsHostsOrCAChange(t *testing.T) {
	const day = 24 * time.Hour
	now, hosts := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC), []string{"keyturn.home.svc", "::1"}
	ca := newCA(t, now)
	leaf, err := ca.Issue(hosts, now)
	if err != nil {
		t.Fatal(err)
	}
	if !ca.Serves(leaf, hosts, now.Add(59*day)) || ca.pair.Leaf.NotAfter.Before(now.AddDate(25, 0, 0)) {
		t.Error("the leaf or the CA is too short-lived")
	}
	for name, serves := range map[string]bool{
		"after 60 days": ca.Serves(leaf, hosts, now.Add(60*day)),
		"another host":  ca.Serves(leaf, []string{"other", "::1"}, now),
		"fewer hosts":   ca.Serves(leaf, hosts[:1], now),
		"another CA":    newCA(t, now).Serves(leaf, hosts, now),
		"no leaf":       ca.Serves(nil, hosts, now),
	} {
		if serves {
			t.Errorf("%s: not renewed", name)
		}
	}
}

func TestEveryHostThatIsAcceptedIsServed(t *testing.T) {
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	ca := newCA(t, now)
	for host, good := range map[string]bool{
		"Auth.example.test": true, "*.example.test": true, "fd00::1": true,
		"[fd00::1]": false, "a.test:443": false, "": false, "é.test": false,
	} {
		hosts := []string{host}
		if (CheckHosts(hosts) == nil) != good {
			t.Errorf("%q: want accepted %t", host, good)
		}
		if leaf, err := ca.Issue(hosts, now); good && (err != nil || !ca.Serves(leaf, hosts, now)) {
			t.Errorf("%q is not served: %v", host, err)
		}
	}
}
