package tokens

import (
	"context"
	"errors"

	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/service/audit"
)

// The grants by which a machine gets a token, as OAuth and the audit log spell them.
const (
	GrantClientCredentials = "client_credentials"
	GrantExchange          = "urn:ietf:params:oauth:grant-type:token-exchange"
)

// ForAPIKey signs a token for the APIKey with that name and value. It makes no Session.
func (s *Signer) ForAPIKey(ctx context.Context, name, value, audience string, from identity.Peer) (Issued, error) {
	caller, err := s.config.Authenticator.ClientCredentials(ctx, name, value)
	if err != nil {
		return Issued{}, s.refuseMachine(ctx, GrantClientCredentials, from, err)
	}
	return s.forMachine(ctx, caller, audience, from)
}

// Exchange signs a token for the holder of a TrustedIssuer's or a ServiceAccount's token. It makes no Session.
func (s *Signer) Exchange(ctx context.Context, raw, audience string, from identity.Peer) (Issued, error) {
	caller, err := s.config.Authenticator.Exchangeable(ctx, raw)
	if err != nil {
		return Issued{}, s.refuseMachine(ctx, GrantExchange, from, err)
	}
	return s.forMachine(ctx, caller, audience, from)
}

// refuseMachine returns err, and audits it if it is a refusal.
func (s *Signer) refuseMachine(ctx context.Context, grant string, from identity.Peer, err error) error {
	if errors.Is(err, identity.ErrRefused) {
		s.config.Audit.Write(ctx, audit.Record{Event: audit.MachineTokenRefused, Client: from.Address, Method: grant})
	}
	return err
}

func (s *Signer) forMachine(ctx context.Context, caller identity.Caller, audience string, from identity.Peer) (Issued, error) {
	audience = s.config.Audiences.Canonical(audience)
	issued, err := s.Access(caller, audience)
	if err != nil {
		return Issued{}, err
	}
	record := audit.Record{Event: audit.MachineTokenIssued, Subject: caller.Subject, Audience: audience, Client: from.Address}
	s.config.Audit.Write(ctx, record)
	return issued, nil
}
