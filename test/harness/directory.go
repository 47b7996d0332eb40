package harness

import (
	"context"
	"encoding/base64"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"keyturn.dev/keyturn/hack/stack"
)

// The names in every Directory.
const (
	PeopleDN = "ou=people,dc=example,dc=test"
	GroupsDN = "ou=groups,dc=example,dc=test"

	searcherPassword = "the searcher's password"
)

// UpstreamSecrets is the manifest of the Secret that the specs of the stand-ins and of a Directory point at.
var UpstreamSecrets = fmt.Sprintf(
	"{apiVersion: v1, kind: Secret, metadata: {name: upstream}, stringData: {stand-in: %q, searcher: %q}}",
	StandInSecret, searcherPassword)

// slapdConfig takes an empty password for an anonymous bind, as many directories do. Its last attributes are Active Directory's.
const slapdConfig = `include {schemas}/core.schema
include {schemas}/cosine.schema
include {schemas}/inetorgperson.schema
include {schemas}/nis.schema
attributetype ( 1.2.840.113556.1.4.2 NAME 'objectGUID' EQUALITY octetStringMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.40 )
attributetype ( 1.2.840.113556.1.4.221 NAME 'sAMAccountName' SUP name )
attributetype ( 1.2.840.113556.1.4.656 NAME 'userPrincipalName' SUP name )
attributetype ( 1.2.840.113556.1.4.782 NAME 'objectCategory' SUP name )
attributetype ( 1.2.840.113556.1.4.8 NAME 'userAccountControl' SYNTAX 1.3.6.1.4.1.1466.115.121.1.27 )
attributetype ( 1.2.840.113556.1.4.96 NAME 'pwdLastSet' SYNTAX 1.3.6.1.4.1.1466.115.121.1.27 )
attributetype ( 1.2.840.113556.1.4.159 NAME 'accountExpires' SYNTAX 1.3.6.1.4.1.1466.115.121.1.27 )
objectclass ( 1.2.840.113556.1.5.9 NAME 'user' SUP top AUXILIARY )
modulepath {modules}
moduleload back_mdb
moduleload ppolicy
allow bind_anon_dn
TLSCertificateFile {dir}/tls.crt
TLSCertificateKeyFile {dir}/tls.key
database mdb
dbnosync
directory {dir}
suffix dc=example,dc=test
rootdn cn=admin,dc=example,dc=test
rootpw admin
overlay ppolicy
access to attrs=userPassword by anonymous auth
access to * by dn.exact=cn=searcher,dc=example,dc=test read
`

// Directory is a real slapd on loopback. Only the account that searches may read it. Its log has every operation.
type Directory struct {
	*stack.Process
	// URL offers StartTLS, TLSURL has TLS from the start, and CABundle is base64 of the certificate.
	URL, TLSURL, CABundle string
}

// NewDirectory starts one with no people and no groups.
func NewDirectory(t testing.TB) *Directory {
	t.Helper()
	program := needProgram(t, "slapd", "run hack/download.sh slapd")
	dir := t.TempDir()
	modules := Path(t, "bin/slapd-modules")
	schemas := Path(t, "bin/slapd-schemas")
	if _, err := os.Stat(modules); err != nil {
		modules = "/usr/lib/ldap"
		schemas = "/etc/ldap/schema"
	}
	certificate, err := stack.NewCertificate()
	Must(t, err)
	config := strings.NewReplacer("{schemas}", schemas, "{modules}", modules, "{dir}", dir).Replace(slapdConfig)
	for name, content := range map[string][]byte{"slapd.conf": []byte(config), "tls.crt": certificate.Cert, "tls.key": certificate.Key} {
		Must(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	d := &Directory{
		URL:      "ldap://" + stack.FreeAddr(),
		TLSURL:   "ldaps://" + stack.FreeAddr(),
		CABundle: base64.StdEncoding.EncodeToString(certificate.Cert),
	}
	d.Process = stack.NewProcess(dir, "slapd", program, "-d", "stats", "-f", filepath.Join(dir, "slapd.conf"), "-h", d.URL+" "+d.TLSURL)
	d.Env = []string{"LD_LIBRARY_PATH=" + modules}
	d.Ready = func(context.Context) error { return d.asAdmin(func(*ldap.Conn) error { return nil }) }
	Supervise(t, d.Process)
	Must(t, d.Start(t.Context()))
	d.Add(t, "dc=example,dc=test", "objectClass", "domain")
	d.Add(t, PeopleDN, "objectClass", "organizationalUnit")
	d.Add(t, GroupsDN, "objectClass", "organizationalUnit")
	d.Add(t, "cn=searcher,dc=example,dc=test", "objectClass", "person", "sn", "searcher", "userPassword", searcherPassword)
	return d
}

// Spec is the part of an IdentityProvider's spec that points at one of its URLs, with more fields of ldap.
func (d *Directory) Spec(address string, more ...string) string {
	return fmt.Sprintf("ldap: {url: %q, caBundle: %s, bindDN: 'cn=searcher,dc=example,dc=test', "+
		"bindPasswordRef: {name: upstream, key: searcher}, userBase: %q, groupBase: %q, %s}",
		address, d.CABundle, PeopleDN, GroupsDN, strings.Join(more, ", "))
}

func (d *Directory) asAdmin(change func(*ldap.Conn) error) error {
	conn, err := ldap.DialURL(d.URL)
	if err != nil {
		return err
	}
	defer conn.Close()
	if err := conn.Bind("cn=admin,dc=example,dc=test", "admin"); err != nil {
		return err
	}
	return change(conn)
}

// Add creates an entry. Its attributes come in pairs of name and value, and a name may repeat.
func (d *Directory) Add(t testing.TB, dn string, attributes ...string) {
	t.Helper()
	request := ldap.NewAddRequest(dn, nil)
	values := map[string][]string{}
	for i := 0; i < len(attributes); i += 2 {
		values[attributes[i]] = append(values[attributes[i]], attributes[i+1])
	}
	for name, all := range values {
		request.Attribute(name, all)
	}
	Must(t, d.asAdmin(func(conn *ldap.Conn) error { return conn.Add(request) }))
}

// DirectoryPassword is that of the person whom AddPerson has added under that name.
func DirectoryPassword(uid string) string { return "the directory's password of " + uid }

// AddPerson returns the new entry's DN.
func (d *Directory) AddPerson(t testing.TB, uid string, attributes ...string) string {
	t.Helper()
	dn := "uid=" + ldap.EscapeDN(uid) + "," + PeopleDN
	d.Add(t, dn, append(attributes, "objectClass", "inetOrgPerson", "objectClass", "extensibleObject",
		"cn", "The Real "+uid, "sn", uid, "userPassword", DirectoryPassword(uid))...)
	return dn
}

// AddGroup takes the members' DNs, and returns the group's.
func (d *Directory) AddGroup(t testing.TB, cn string, members ...string) string {
	t.Helper()
	dn := "cn=" + ldap.EscapeDN(cn) + "," + GroupsDN
	d.Add(t, dn, "objectClass", "groupOfNames", "member", dn)
	d.Replace(t, dn, "member", members...)
	return dn
}

// Replace sets all the values of an attribute.
func (d *Directory) Replace(t testing.TB, dn, attribute string, values ...string) {
	t.Helper()
	request := ldap.NewModifyRequest(dn, nil)
	request.Replace(attribute, values)
	Must(t, d.asAdmin(func(conn *ldap.Conn) error { return conn.Modify(request) }))
}

// Rename gives an entry a new first part of its DN, such as uid=NAME.
func (d *Directory) Rename(t testing.TB, dn, rdn string) {
	t.Helper()
	Must(t, d.asAdmin(func(conn *ldap.Conn) error { return conn.ModifyDN(ldap.NewModifyDNRequest(dn, rdn, true, "")) }))
}

// Delete removes an entry.
func (d *Directory) Delete(t testing.TB, dn string) {
	t.Helper()
	Must(t, d.asAdmin(func(conn *ldap.Conn) error { return conn.Del(ldap.NewDelRequest(dn, nil)) }))
}

// Binds counts the passwords that have been sent for an entry.
func (d *Directory) Binds(dn string) int { return strings.Count(d.Logs(), `BIND dn="`+dn+`" method=`) }
