package password

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
)

type vector struct {
	Format, Password, Hash, AppendedSalt string
	ID                                   uint64
}

// vectors returns hashes that other implementations made, each in the form that a Secret would hold.
func vectors(t testing.TB) []vector {
	t.Helper()
	data, err := os.ReadFile("testdata/vectors.json")
	if err != nil {
		t.Fatal(err)
	}
	var all []vector
	if err := json.Unmarshal(data, &all); err != nil {
		t.Fatal(err)
	}
	for i, v := range all {
		switch {
		case v.AppendedSalt != "":
			all[i].Hash = EncodeAppendedSalt(v.AppendedSalt, v.Hash)
		case v.ID != 0:
			key, err := base64.StdEncoding.DecodeString(v.Hash)
			if err != nil {
				t.Fatal(err)
			}
			all[i].Hash = EncodePBKDF2("sha256", 10000, binary.LittleEndian.AppendUint64(nil, v.ID), key)
		case strings.HasPrefix(v.Hash, "$s2$16384$8$1$"):
			v.Format, v.Hash = "scrypt-net-s1", strings.Replace(v.Hash, "$s2$16384$8$1$", "$s1$40000801$", 1)
			all = append(all, v)
		}
	}
	return all
}

func TestEveryVectorMatchesItsPasswordOnly(t *testing.T) {
	for i, v := range vectors(t) {
		t.Run(fmt.Sprint(i, "-", v.Format), func(t *testing.T) {
			if ok, err := Verify(v.Hash, v.Password); !ok || err != nil {
				t.Errorf("the right password: %v, %v", ok, err)
			}
			if ok, err := Verify(v.Hash, "x"+v.Password); ok || err != nil {
				t.Errorf("a wrong password: %v, %v", ok, err)
			}
			if want := !strings.HasPrefix(v.Hash, "$argon2id$"); NeedsUpgrade(v.Hash) != want {
				t.Errorf("NeedsUpgrade is not %v", want)
			}
			if want := v.Format == "sha1"; Unsalted(v.Hash) != want {
				t.Errorf("Unsalted is not %v", want)
			}
		})
	}
}

func TestOwnHashesAreSaltedAndCostWhatTheDecoyCosts(t *testing.T) {
	secret := Generate()
	encoded := Hash(secret)
	if ok, err := Verify(encoded, secret); !ok || err != nil || NeedsUpgrade(encoded) {
		t.Errorf("verified: %v, %v; needs an upgrade: %v", ok, err, NeedsUpgrade(encoded))
	}
	if encoded == Hash(secret) {
		t.Error("two hashes of one password are equal")
	}
	if parameters := strings.Split(encoded, "$")[3]; !strings.Contains(Decoy, "$"+parameters+"$") || len(Decoy) != len(encoded) {
		t.Errorf("the decoy does not have the parameters %s", parameters)
	}
	if ok, err := Verify(Decoy, secret); ok || err != nil {
		t.Errorf("the decoy: %v, %v", ok, err)
	}
}

func TestTheEmptyPasswordMatchesNothing(t *testing.T) {
	if ok, err := Verify("{SHA}2jmj7l5rSw0yVb/vlWAYkK/YBwk=", ""); ok || err != nil {
		t.Errorf("got %v, %v", ok, err)
	}
}

func aspnetV3(function, rounds, saltLength uint32, rest int) string {
	raw := []byte{1}
	for _, field := range []uint32{function, rounds, saltLength} {
		raw = binary.BigEndian.AppendUint32(raw, field)
	}
	return base64.StdEncoding.EncodeToString(append(raw, make([]byte, rest)...))
}

func TestAnUnusableHashIsRefusedWithoutBeingQuoted(t *testing.T) {
	const tail = "$c2FsdHNhbHRzYWx0c2FsdA==$a2V5a2V5a2V5a2V5a2V5a2V5"
	for encoded, want := range map[string]error{
		"hunter2hunter2":  ErrUnknownFormat,
		"$y$j9T$salt$key": ErrUnknownFormat,
		"kFyIUQH+t74/rQLz/82l0BD+dCW3tQ8fVIPsZtc7vZE=": ErrUnknownFormat,
		Decoy + "\n":              ErrMalformed,
		strings.Repeat("A", 2000): ErrMalformed,

		"$argon2d$v=19$m=4096,t=3,p=1" + tail:                     ErrMalformed,
		"$argon2id$v=19$m=4096,t=0,p=1" + tail:                    ErrMalformed,
		"$argon2id$v=19$m=4096,t=1,p=0" + tail:                    ErrMalformed,
		"$argon2id$v=19$m=4096,t=1,p=1$c2FsdHNhbHQ$YQ":            ErrMalformed,
		"$argon2id$v=19$m=4194304,t=1,p=1" + tail:                 ErrTooCostly,
		"$argon2id$v=19$m=4096,t=99999999999999999999,p=1" + tail: ErrTooCostly,
		"$argon2id$v=19$m=4096,t=1,p=257" + tail:                  ErrTooCostly,

		"$2b$31$" + strings.Repeat("a", 53): ErrTooCostly,
		"$2b$03$" + strings.Repeat("a", 53): ErrMalformed,
		"$2b$10$cutshort":                   ErrMalformed,

		"$s2$1073741824$8$1" + tail: ErrTooCostly,
		"$s2$131072$8$16" + tail:    ErrTooCostly,
		"$s2$1000$8$1" + tail:       ErrMalformed,
		"$s1$40000001" + tail:       ErrMalformed,

		aspnetV3(1, 1<<32-1, 16, 48):       ErrTooCostly,
		aspnetV3(0, 1_000_000, 16, 16+200): ErrTooCostly,
		aspnetV3(1, 0, 16, 48):             ErrMalformed,
		aspnetV3(3, 1000, 16, 48):          ErrMalformed,
		aspnetV3(1, 1000, 1<<32-1, 48):     ErrMalformed,
		aspnetV3(1, 1000, 16, 16):          ErrMalformed,
		"$pbkdf2-md5$i=1000" + tail:        ErrMalformed,
		"$pbkdf2-sha1$i=900000000" + tail:  ErrTooCostly,

		"$apr1$nokey":    ErrMalformed,
		"{SHA}YWJj":      ErrMalformed,
		"{SSHA}YWJj":     ErrMalformed,
		"$6$salt$abcdef": ErrMalformed,

		"$5$rounds=1000$" + strings.Repeat("a", 43):         ErrMalformed,
		"$5$rounds=10$salt$" + strings.Repeat("a", 43):      ErrMalformed,
		"$6$rounds=1000001$salt$" + strings.Repeat("a", 86): ErrTooCostly,
		"$scrypt$ln=64,r=8,p=1" + tail:                      ErrTooCostly,

		"pbkdf2_sha256$900000000" + tail:                      ErrTooCostly,
		"argon2$argon2id$v=19$m=4194304,t=1,p=1" + tail:       ErrTooCostly,
		"bcrypt_sha256$$2b$31$" + strings.Repeat("a", 53):     ErrTooCostly,
		"scrypt$1073741824$salt$8$1$a2V5a2V5a2V5a2V5a2V5a2V5": ErrTooCostly,
		"bcrypt$" + Decoy: ErrMalformed,

		EncodeAppendedSalt("a", EncodeAppendedSalt("b", Decoy)): ErrMalformed,
		EncodeAppendedSalt("a", "$s2$1073741824$8$1"+tail):      ErrTooCostly,
	} {
		if err := Check(encoded); !errors.Is(err, want) || strings.Contains(err.Error(), encoded) {
			t.Errorf("%.70q: got %v, want %v", encoded, err, want)
		}
	}
}

func TestAChosenPasswordIsNotShortCommonOrTheLoginName(t *testing.T) {
	for choice, want := range map[string]string{
		"seven77":                     "too short",
		strings.Repeat("ab", 513):     "too long",
		"Password1":                   "most common",
		"ßßßßßßßß":                    "most common",
		"JOSÉ MÜLLER":                 "login name",
		"jose.mueller":                "login name",
		"Jose.Mueller@example.test":   "login name",
		"correct horse 42":            "",
		"\xff\xfe not UTF-8 \x00":     "",
		strings.Repeat("ab", 512):     "",
		"José Müller rides a bicycle": "",
	} {
		err := CheckChoice(choice, "José Müller", "jose.mueller@example.test", "")
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q: got %v, want %q", choice, err, want)
		}
	}
}

func FuzzNoHashPanics(f *testing.F) {
	for _, v := range vectors(f) {
		f.Add(v.Hash)
	}
	f.Fuzz(func(t *testing.T, encoded string) {
		v, err := parse(encoded)
		if err != nil {
			return
		}
		if v.memory > maxMemoryBytes {
			t.Errorf("accepted a hash that needs %d bytes", v.memory)
		}
		if v.cheap && v.verify("no vector has this password") {
			t.Error("a wrong password matched")
		}
	})
}

func BenchmarkHash(b *testing.B) {
	for b.Loop() {
		Hash("correct horse 42")
	}
}
