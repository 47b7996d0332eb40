package token

import (
	"strings"
	"testing"
)

func TestASealedValueOpensOnlyWithItsSecretAndPurpose(t *testing.T) {
	secret := newSecret()
	sealed := secret.Encrypt("a purpose", []byte("plain"))
	plain, opens := secret.Decrypt("a purpose", sealed)
	if !opens || string(plain) != "plain" || sealed == secret.Encrypt("a purpose", plain) {
		t.Errorf("got %q, or the same text twice", plain)
	}
	for _, c := range []struct {
		secret        *ServerSecret
		purpose, text string
	}{
		{newSecret(), "a purpose", sealed}, {secret, "another", sealed}, {secret, "a purpose", sealed[:len(sealed)-4]},
		{secret, "a purpose", strings.TrimPrefix(sealed, sealedPrefix)}, {secret, "a purpose", sealedPrefix},
	} {
		if _, opens := c.secret.Decrypt(c.purpose, c.text); opens {
			t.Errorf("%q opens for %q", c.text, c.purpose)
		}
	}
}
