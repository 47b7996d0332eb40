package importer

import (
	"errors"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/unicode/norm"
	corev1 "k8s.io/api/core/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cli/manifest"
	"keyturn.dev/keyturn/internal/rules/password"
)

const (
	secret = "correct horse 42"
	hash   = "$apr1$tsr8wiMk$XtuZYNDAPNEamZD3es8Fh1"
)

var now = time.Date(2026, 6, 15, 12, 0, 0, 0, time.UTC)

func sample(t testing.TB, name string) string {
	t.Helper()
	data, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// read expects every row to be good. In the file, =HASH stands for a hash.
func read(t testing.TB, file string, options Options) *Result {
	t.Helper()
	result, err := tryRead(file, options)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func tryRead(file string, options Options) (*Result, error) {
	result, err := Read(strings.NewReader(strings.ReplaceAll(file, "=HASH", hash)), options, now)
	if err != nil {
		return nil, err
	}
	return result, errors.Join(result.BadRows...)
}

func all[T any](result *Result) []T {
	var found []T
	for _, object := range result.Objects {
		if typed, ok := object.(T); ok {
			found = append(found, typed)
		}
	}
	return found
}

func encode(t *testing.T, charset encoding.Encoding, text string) string {
	encoded, err := charset.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

func TestTheSampleExportKeepsIDsRolesAndLocks(t *testing.T) {
	result := read(t, sample(t, "AspNetUsers.csv"), Options{})
	var got []string
	for _, object := range result.Objects {
		switch o := object.(type) {
		case *corev1.Secret:
			got = append(got, "secret")
		case *v1alpha1.AuthRole:
			got = append(got, o.Name+"="+o.Spec.ClaimValue)
		case *v1alpha1.User:
			got = append(got, fmt.Sprintf("%s %.8s %v email=%s disabled=%v",
				o.Username(), o.Subject(), o.Spec.Roles, o.VerifiedEmail(), o.Spec.Disabled))
		}
	}
	want := []string{
		"secret", "secret", "secret", "secret", "admin=Admin", "superuser=SuperUser", "user=User",
		"Alice 3f2504e0 [admin user] email=alice@example.test disabled=false",
		"bob@example.test 7c9e6679 [user] email= disabled=false",
		"closed 886313e1 [user] email=closed@example.test disabled=true",
		"José Müller 16fd2706 [superuser] email=jose@example.test disabled=false",
	}
	if !slices.Equal(got, want) || len(result.Notes) > 0 {
		t.Errorf("got\n%s\nwith notes %q", strings.Join(got, "\n"), result.Notes)
	}
}

func TestAFileGivesTheSameResultHoweverItWasSaved(t *testing.T) {
	file := sample(t, "AspNetUsers.csv")
	asJSON := sample(t, "users.json")
	head, body, _ := strings.Cut(file, "\n")
	delimited := func(delimiter string) string {
		return strings.Replace(strings.ReplaceAll(file, ",", delimiter), `"Admin`+delimiter+`User"`, "Admin,User", 1)
	}
	reversed := strings.Split(body, "\n")
	slices.Reverse(reversed)
	want := read(t, file, Options{})
	for name, variant := range map[string]struct {
		file    string
		options Options
	}{
		"byte-order mark": {file: "\ufeff" + file},
		"UTF-16":          {file: encode(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), delimited("\t"))},
		"unmarked UTF-16": {file: encode(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), file)},
		"Windows-1252":    {encode(t, charmap.Windows1252, file), Options{Encoding: "windows-1252"}},
		"decomposed":      {file: norm.NFD.String(file)},
		"semicolons":      {file: "sep=;\n" + delimited(";")},
		"CRLF":            {file: strings.ReplaceAll(file, "\n", "\r\n")},
		"blank rows":      {file: strings.ReplaceAll(file, "\n", "\n\n,,,\n  \n")},
		"title":           {file: "Users, as \"exported\" today\n\n" + file},
		"header case":     {file: strings.ToUpper(head) + "\n" + body},
		"header spelling": {file: strings.Replace(file, ",UserName,", ", user_name ,", 1)},
		"other names":     {strings.Replace(file, "PasswordHash", "Kennwort", 1), Options{Columns: map[Field]string{Hash: "kennwort"}}},
		"no header": {body, Options{
			Header: strings.Split("Id,UserName,-,Email,EmailConfirmed,PasswordHash,-,LockoutEnd,Roles", ","),
		}},
		"empty for NULL":    {file: strings.ReplaceAll(file, "NULL", "")},
		"decimal flags":     {file: strings.ReplaceAll(file, ",1,", ",1.0,")},
		"sqlcmd":            {file: head + "\n--,--------,--\n" + body + "\n(4 rows affected)\n"},
		"local date":        {file: strings.Replace(file, "9999-12-31 23:59:59.9999999 +00:00", "31.12.9999 23:59", 1)},
		"other order":       {file: head + "\n" + strings.Join(reversed, "\n")},
		"JSON":              {file: asJSON},
		"JSON in an object": {file: `{"count": 4, "data": ` + asJSON + `}`},
		"JSON stream":       {file: strings.ReplaceAll(strings.Trim(asJSON, "[]\n"), "},", "}")},
		"JSON role objects": {file: strings.Replace(asJSON, `"SuperUser"`, `{"Name": "SuperUser"}`, 1)},
	} {
		got, err := tryRead(variant.file, variant.options)
		if err != nil || !reflect.DeepEqual(got.Objects, want.Objects) || len(got.Notes) > 0 {
			t.Errorf("%s: the result differs (%v)", name, err)
		}
	}
}

func TestAFaultIsReportedByItsLineAndQuotesNoHash(t *testing.T) {
	const head = "Title\nId,UserName,Email,EmailConfirmed,PasswordHash,LockoutEnd,Roles\n1,ann,ann@example.test,1,=HASH,,Admin\n\n"
	for file, want := range map[string]string{
		head + "2,ANN,,,=HASH,,":                          "line 5: duplicate: line 3 has the same login name",
		head + "2,Ann@example.test,,,=HASH,,":             "line 5: duplicate: line 3 has the same login name or address",
		head + "1,bob,,,=HASH,,":                          "line 5: duplicate: line 3 has the same id",
		head + ",bob,,,=HASH,,":                           "line 5: Id: it is empty",
		head + "1.2E+17,bob,,,=HASH,,":                    "line 5: Id: a spreadsheet",
		head + "1007.0,bob,,,=HASH,,":                     "line 5: Id: a spreadsheet",
		"// users\n[{\"login\": \"a\"}]":                  "line 1: this is not valid JSON",
		head + "a:b,bob,,,=HASH,,":                        "line 5: spec.subject",
		head + "2,,,,=HASH,,":                             "line 5: UserName",
		head + "2,\"b\nb\",,,=HASH,,":                     "line 5: UserName: it contains a line break",
		head + "2,bob,=HASH,,,,":                          "line 5: spec.email",
		head + "2,bob,,=HASH,,,":                          "line 5: EmailConfirmed: write 1 or 0",
		head + "2,bob,,,=HASHx,,":                         "line 5: PasswordHash: the password hash is malformed",
		head + "2,bob,,,=HASH,59:59.9,":                   "line 5: LockoutEnd",
		head + "2,bob,,,=HASH,01/12/2026,":                "line 5: LockoutEnd",
		head + "2,bob,,,=HASH,,ADMIN":                     "line 5: Roles: a role differs only in case or spacing from one on line 3",
		head + "2,bob,,,=HASH,,Admin,User":                "line 5: the row has 8 fields",
		head + "2,bob,,,=HASH":                            "line 5: the row has 5 fields",
		head + "2,\"bob,,,=HASH,,\n3,eve,,,=HASH,,\n":     "line 5: a quote",
		head + "2,Jos\xe9,,,=HASH,,":                      "line 5: a character is damaged or not in the expected encoding",
		"1,ann,=HASH\n":                                   "--columns",
		"Id,UserName,Kennwort\n1,ann,=HASH":               "--hash-column",
		"Id,UserName,Hash,Id\n1,ann,=HASH,2":              "more than one column Id",
		"Id,UserName,Hash\n":                              "no users",
		" \n":                                             "empty",
		"PK\x03\x04":                                      "workbook",
		"ann:=HASH\n# a comment\n=HASH\n":                 "line 3: an htpasswd line",
		"ann:=HASH\nbob:rqXexS6ZhobKA\n":                  "line 2: PasswordHash: the password hash is in no known format",
		"[\n{\"login\": \"a\", \"hash\": \"=HASH\"},\n7]": "line 3: a user must be a JSON object",
		"[\n{\"login\": \"a\",\n\"hash\": =HASH}\n\n]":    "line 3: this is not valid JSON",
		"[{\"login\": \"a\", \"hash\": \"=HASH\"}]]\n{}":  "line 1: this is not valid JSON",

		"[{\"login\": \"a\", \"hash\": \"=HASH\"},\n{\"login\": \"b\",\n\"Login\": \"c\"}]": "line 2: the field on line 3 repeats",
	} {
		_, err := tryRead(file, Options{})
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), hash[6:14]) {
			t.Errorf("%q:\n got %v\nwant %s", strings.TrimPrefix(file, head), err, want)
		}
	}
}

func TestOnlyALastingLockDisables(t *testing.T) {
	for end, want := range map[string]bool{
		"":                              false,
		"2019-01-01T10:00:00Z":          false,
		"2026-06-15 12:05:00":           false,
		"3/4/2020 10:00":                false,
		"2026-09-01":                    true,
		"12/31/9999 11:59:59 PM +00:00": true,
		"Dec 31 2099":                   true,
		"infinity":                      true,
	} {
		if got, err := lockEnd.lastsPast(end, now); got != want || err != nil {
			t.Errorf("%q: got %v, %v", end, got, err)
		}
	}
}

func TestHashesThatNeedAnotherColumnVerifyAfterImport(t *testing.T) {
	for file, options := range map[string]Options{
		"Id,UserName,PasswordHash\n1007,ann,kFyIUQH+t74/rQLz/82l0BD+dCW3tQ8fVIPsZtc7vZE=": {PBKDF2: &PBKDF2{"sha256", 10000}},
		"UserName,Salt,PasswordHash\nann,0f8fad5b-d9cb-469f-a165-70867728950e," +
			"$s2$16384$8$1$tDyWKG9BVdUqVFhQ/calDKR/x88plWpictzjT7ZbHHQ=$IyQSzziZIy4OV/+7qb9XHWBr5xdrRqj45bf7Y9FadBg=": {
			Columns: map[Field]string{AppendedSalt: "Salt"},
		},
		"ann:=HASH:a comment": {},
	} {
		stored := all[*corev1.Secret](read(t, file, options))[0].StringData["hash"]
		if ok, err := password.Verify(stored, secret); !ok || err != nil {
			t.Errorf("%s: %v, %v", stored, ok, err)
		}
	}
}

func TestWhatArrivesDifferentlyGetsANote(t *testing.T) {
	const file = "Email,PasswordHash,Salt,TwoFactorEnabled\na@example.test,NULL,,0\nb@example.test,{SHA}WqwMJTH3IpZy8+j7ousrrh4UR2o=,,1\n"
	result := read(t, file, Options{})
	for _, want := range []string{
		"--trust-emails", "--appended-salt-column", "line 2: " + noteNoHash, "line 3: " + noteUnsalted, "line 3: " + noteTwoFactor,
	} {
		if !strings.Contains(strings.Join(result.Notes, "\n"), want) {
			t.Errorf("no note has %q: %q", want, result.Notes)
		}
	}
	if user := all[*v1alpha1.User](result)[0]; user.VerifiedEmail() != "" || user.Username() != "a@example.test" {
		t.Errorf("with no column to say so: %+v", user.Spec)
	}
	if user := all[*v1alpha1.User](read(t, file, Options{TrustEmails: true}))[0]; user.VerifiedEmail() == "" {
		t.Error("TrustEmails did not verify the address")
	}
}

func TestALargeJSONNumberKeepsItsDigits(t *testing.T) {
	result := read(t, `{"id": 9007199254740993, "login": "ann", "hash": "=HASH"}`, Options{})
	if subject := all[*v1alpha1.User](result)[0].Subject(); subject != "9007199254740993" {
		t.Errorf("got %s", subject)
	}
}

func FuzzWhatIsReadCanBePrinted(f *testing.F) {
	samples, err := os.ReadDir("testdata")
	if err != nil {
		f.Fatal(err)
	}
	for _, entry := range samples {
		f.Add(sample(f, entry.Name()))
	}
	f.Fuzz(func(t *testing.T, file string) {
		if result, _ := tryRead(file, Options{}); result != nil {
			if _, err := manifest.YAML(result.Objects...); err != nil {
				t.Error(err)
			}
		}
	})
}

func BenchmarkTenThousandRows(b *testing.B) {
	var file strings.Builder
	file.WriteString("Id,UserName,Email,EmailConfirmed,PasswordHash,Roles\n")
	for i := range 10_000 {
		fmt.Fprintf(&file, "%d,Üser %[1]d,user%[1]d@example.test,1,=HASH,\"User,Team %d\"\n", i, i%50)
	}
	for b.Loop() {
		if _, err := manifest.YAML(read(b, file.String(), Options{}).Objects...); err != nil {
			b.Fatal(err)
		}
	}
}
