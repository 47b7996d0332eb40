package tokens_test

import (
	"errors"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	authenticationv1 "k8s.io/api/authentication/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/tokens"
	"keyturn.dev/keyturn/test/inprocess"
	"keyturn.dev/keyturn/test/memory"
)

const importer = "system:serviceaccount:jobs:importer"

// machines has the APIKey ci and the ServiceAccount importer. Their role lists billing and kubernetes, and their
// credentials end in a minute.
type machines struct {
	*inprocess.Install
	key, podToken string
}

func newMachines(t *testing.T) machines {
	t.Parallel()
	in := inprocess.New(t)
	in.AddRole("batch", v1alpha1.AuthRoleSpec{
		Audiences:       []string{"billing", "kubernetes"},
		ServiceAccounts: []v1alpha1.ServiceAccountRef{{Namespace: "jobs", Name: "importer"}},
	})
	end := metav1.NewTime(inprocess.Start.Add(time.Minute))
	_, key := in.AddAPIKey("ci", v1alpha1.APIKeySpec{Roles: []string{"batch"}, ExpiresAt: &end})
	claims := jwt.MapClaims{"sub": importer, "aud": inprocess.Issuer, "exp": end.Unix()}
	podToken, err := jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString([]byte("known to the API server alone"))
	in.Must(err)
	in.Cluster.AnswerTokenReviews(func(asked authenticationv1.TokenReviewSpec) authenticationv1.TokenReviewStatus {
		user := authenticationv1.UserInfo{Username: importer}
		return authenticationv1.TokenReviewStatus{Authenticated: asked.Token == podToken, User: user, Audiences: asked.Audiences}
	})
	return machines{in, key, podToken}
}

// ask uses a grant with its credential, after which comes the suffix.
func (m machines) ask(t *testing.T, grant, suffix, audience string) (tokens.Issued, error) {
	if grant == tokens.GrantExchange {
		return m.Signer.Exchange(t.Context(), m.podToken+suffix, audience, inprocess.Peer)
	}
	return m.Signer.ForAPIKey(t.Context(), "ci", m.key+suffix, audience, inprocess.Peer)
}

func TestAMachinesGrant(t *testing.T) {
	for name, c := range map[string]struct{ grant, subject string }{
		"for an API key":       {tokens.GrantClientCredentials, "apikey:ci"},
		"for a ServiceAccount": {tokens.GrantExchange, importer},
	} {
		t.Run(name+" gives an audited token that ends with the credential", func(t *testing.T) {
			m := newMachines(t)
			canonical := map[string]string{"": inprocess.Issuer, "billing": "billing", inprocess.APIAudience: "kubernetes"}
			for asked, audience := range canonical {
				issued, err := m.ask(t, c.grant, "", asked)
				inprocess.Want(t, err, nil)
				caller, access, err := m.Authenticator.Inspect(t.Context(), issued.Access)
				inprocess.Want(t, err, nil)
				if caller.Subject != c.subject || access.Audience != audience || issued.ExpiresIn != 60 {
					t.Errorf("for %q the token says %+v", asked, access)
				}
				if issued.Refresh != "" || access.Session != "" {
					t.Error("a machine got a Session")
				}
				want := audit.Record{Event: audit.MachineTokenIssued, Subject: c.subject, Audience: audience}
				want.Client = inprocess.Peer.Address
				if got := m.Audit.Last(audit.MachineTokenIssued); got != want {
					t.Errorf("the record is %+v", got)
				}
			}
		})
		t.Run(name+" is refused for an audience that no role lists", func(t *testing.T) {
			m := newMachines(t)
			_, err := m.ask(t, c.grant, "", "payroll")
			inprocess.Want(t, err, identity.ErrAudience)
			if records := m.Audit.Of(audit.MachineTokenIssued); len(records) != 0 {
				t.Errorf("the records are %+v", records)
			}
		})
		t.Run(name+" is refused and audited for a wrong credential", func(t *testing.T) {
			m := newMachines(t)
			_, err := m.ask(t, c.grant, "A", "")
			inprocess.Want(t, err, identity.ErrRefused)
			want := audit.Record{Event: audit.MachineTokenRefused, Client: inprocess.Peer.Address, Method: c.grant}
			if got := m.Audit.Last(audit.MachineTokenRefused); got != want {
				t.Errorf("the record is %+v", got)
			}
		})
	}
}

func TestAnAPIKeyGetsNoTokenUnderAnotherName(t *testing.T) {
	m := newMachines(t)
	_, err := m.Signer.ForAPIKey(t.Context(), "other", m.key, "", inprocess.Peer)
	inprocess.Want(t, err, identity.ErrRefused)
}

func TestAnOutageIsNotAuditedAsARefusal(t *testing.T) {
	m := newMachines(t)
	m.Link.Intercept(func(memory.Call) error { return errors.New("the API server is down") })
	_, err := m.ask(t, tokens.GrantExchange, "", "")
	inprocess.WantOutage(t, err)
	if records := m.Audit.Of(audit.MachineTokenRefused); len(records) != 0 {
		t.Errorf("the records are %+v", records)
	}
}
