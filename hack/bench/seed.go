package main

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"runtime"
	"time"

	"golang.org/x/sync/errgroup"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/wait"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/hack/stack"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/keyring"
	"keyturn.dev/keyturn/internal/rules/password"
	"keyturn.dev/keyturn/internal/rules/secrets"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
)

const (
	issuer          = "http://auth.example.test"
	usualUsers      = 1000
	usualPolicies   = 100
	sessionsPerUser = 5
	largeScale      = 10
	// One user in this many also has a cookie.
	usersPerCookie = 10
	// maxTokens bounds the time that signing takes.
	maxTokens = 50_000
)

// roomForTheCeiling lets etcd hold the largest install, and keeps the API server within a machine of 24 GiB.
var roomForTheCeiling = []string{"env", "ETCD_QUOTA_BACKEND_BYTES=8589934592", "GOMEMLIMIT=14GiB"}

// install is written straight to etcd: 50,000 real logins would take an hour.
// Each has a control plane of its own, since a server loads the policies of every namespace.
type install struct {
	namespace, password, apiKey string
	users                       int
	plane                       *stack.ControlPlane
	key                         *keyring.Key
	serverSecret                *token.ServerSecret
	callers                     []identity.Caller // one for each token Session
	tokens, cookies             []string
}

func userName(i int) string { return fmt.Sprint("user-", i) }

func (b *bench) seed(ctx context.Context, namespace string, scale int) (_ *install, err error) {
	users := usualUsers * scale
	fmt.Printf("Storing %d users, %d sessions and %d policies.\n", users, users*sessionsPerUser, usualPolicies*scale)
	in := &install{
		namespace: namespace, password: password.Generate(), users: users,
		callers: make([]identity.Caller, users*sessionsPerUser), cookies: make([]string, users/usersPerCookie),
	}
	dir, err := os.MkdirTemp(b.dir, namespace)
	if err != nil {
		return nil, err
	}
	in.plane, err = stack.StartControlPlane(ctx, dir, stack.ControlPlaneOptions{Prefix: roomForTheCeiling})
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			in.plane.Close()
		}
	}()
	in.serverSecret, err = b.seedKeys(ctx, in)
	if err != nil {
		return nil, err
	}
	record := credential.Record{Hash: password.Hash(in.password), SessionEpoch: 1}
	credentials, err := record.Encode()
	if err != nil {
		return nil, err
	}
	writer := newBulkWriter(in.plane)
	for i := range users {
		if err := in.seedUser(ctx, writer, i, credentials); err != nil {
			return nil, err
		}
	}
	for i := range usualPolicies * scale {
		if err := writer.create(ctx, policy(namespace, fmt.Sprint("app-", i))); err != nil {
			return nil, err
		}
	}
	if err := writer.flush(ctx); err != nil {
		return nil, err
	}
	in.tokens, err = in.sign(min(len(in.callers), maxTokens))
	if err != nil {
		return nil, err
	}
	return in, in.waitUntilIdle(ctx)
}

// waitUntilIdle waits until the API server has read all that is in etcd.
func (in *install) waitUntilIdle(ctx context.Context) error {
	var last time.Duration
	return wait.PollUntilContextTimeout(ctx, time.Second, longWait, false, func(context.Context) (bool, error) {
		before := last
		last = in.planeCPU()
		return last-before < 100*time.Millisecond, nil
	})
}

// seedKeys has the real controller make the keys.
func (b *bench) seedKeys(ctx context.Context, in *install) (*token.ServerSecret, error) {
	defer b.stopAll()
	if err := in.plane.CreateNamespace(ctx, in.namespace); err != nil {
		return nil, err
	}
	_, err := in.plane.Apply(ctx, in.namespace, `
{kind: AuthRole, metadata: {name: viewer}, spec: {permissions: ["pages:read"]}}
---
{kind: APIKey, metadata: {name: ci}, spec: {roles: [viewer]}}`)
	if err != nil {
		return nil, err
	}
	if err := b.start(ctx, stack.NewController(b.options(in, nil, "--default-signing-key")).Process); err != nil {
		return nil, err
	}
	var ringSecret, serverSecret corev1.Secret
	for name, into := range map[string]*corev1.Secret{"default-signing-key": &ringSecret, "keyturn-server-secret": &serverSecret} {
		err := stack.Poll(ctx, func(ctx context.Context) error {
			return in.plane.Client.Get(ctx, client.ObjectKey{Namespace: in.namespace, Name: name}, into)
		})
		if err != nil {
			return nil, err
		}
	}
	ring, ringErr := keyring.Decode(ringSecret.Data)
	secret, secretErr := token.DecodeServerSecret(serverSecret.Data)
	in.key = ring.Active()
	in.apiKey, err = in.plane.SecretValue(ctx, in.namespace, "ci-api-key", "api-key")
	return secret, errors.Join(err, ringErr, secretErr)
}

func (in *install) seedUser(ctx context.Context, writer *bulkWriter, index int, credentials secrets.Data) error {
	name := userName(index)
	user := &v1alpha1.User{
		ObjectMeta: metav1.ObjectMeta{Namespace: in.namespace, Name: name},
		Spec:       v1alpha1.UserSpec{Email: name + "@example.test", Roles: []string{"viewer"}},
	}
	if err := writer.create(ctx, user); err != nil {
		return err
	}
	owner := secrets.Owner{Kind: "User", Object: user}
	secret := secrets.Credentials.NewFor(owner)
	secret.Data = credentials
	objects := []client.Object{secret.DeepCopy()}
	login := identity.Login{Methods: identity.Password, At: time.Now()}
	addSession := func(kind token.Kind, spec v1alpha1.SessionSpec) token.Opaque {
		opaque := in.serverSecret.Issue(kind, token.NewSessionName())
		now := metav1.NowMicro()
		hash := token.HashOf(opaque.Raw)
		spec.Format = v1alpha1.SessionFormat
		spec.User = name
		spec.UserUID = string(user.UID)
		spec.UserGeneration = 1
		spec.Subject = name
		spec.PasswordVersion = 1
		spec.SecretHash = hex.EncodeToString(hash[:])
		spec.ClientAddress = "127.0.0.1"
		spec.UserAgent = "bench"
		spec.StartedAt = now
		spec.LastUsedAt = now
		spec.ExpiresAt = metav1.NewTime(now.Add(24 * time.Hour))
		session.RecordLogin(&spec, login)
		objects = append(objects, &v1alpha1.Session{Spec: spec, ObjectMeta: metav1.ObjectMeta{
			Namespace: in.namespace, Name: opaque.Session,
			Labels: map[string]string{v1alpha1.LabelUser: name}, OwnerReferences: []metav1.OwnerReference{owner.Reference()},
		}})
		return opaque
	}
	id := &identity.Identity{
		Subject: name, Username: name, Email: user.Spec.Email,
		Grants: identity.Grants{RoleClaims: user.Spec.Roles, Permissions: []string{"pages:read"}},
	}
	for i := range sessionsPerUser {
		opaque := addSession(token.Refresh, v1alpha1.SessionSpec{Type: v1alpha1.SessionToken, Audience: issuer})
		in.callers[index*sessionsPerUser+i] = identity.Caller{Identity: id, User: name, Session: opaque.Session, Login: login}
	}
	if index%usersPerCookie == 0 {
		cookieSpec := v1alpha1.SessionSpec{Type: v1alpha1.SessionCookie, IdleSeconds: 43200}
		in.cookies[index/usersPerCookie] = addSession(token.Cookie, cookieSpec).Raw
	}
	for _, object := range objects {
		if err := writer.create(ctx, object); err != nil {
			return err
		}
	}
	return nil
}

// The paths that the loads ask about. The first matches the last of the twenty rules.
const (
	rolePath      = "/api/orders/1234"
	celPath       = "/api/profiles/1234"
	forbiddenPath = "/api/section-0/x"
)

func policy(namespace, name string) *v1alpha1.AccessPolicy {
	var rules []v1alpha1.Rule
	for i := range 18 {
		rules = append(rules, v1alpha1.Rule{Paths: []string{fmt.Sprintf("/api/section-%d/{rest...}", i)}, AnyRoles: []string{"admin"}})
	}
	rules = append(rules,
		v1alpha1.Rule{Paths: []string{"/api/profiles/{id}"}, Expression: new("params.id == user.subject || 'viewer' in user.roles")},
		v1alpha1.Rule{Paths: []string{"/api/orders/{id}"}, Methods: []string{"GET"}, AnyRoles: []string{"admin", "viewer"}},
	)
	return &v1alpha1.AccessPolicy{
		ObjectMeta: metav1.ObjectMeta{Namespace: namespace, Name: name}, Spec: v1alpha1.AccessPolicySpec{Rules: rules},
	}
}

// sign makes that many different tokens, of each Session in turn.
func (in *install) sign(count int) ([]string, error) {
	now := time.Now()
	return signAll(count, func(i int) (string, error) {
		return token.Sign(in.key, issuer, issuer, in.callers[i%len(in.callers)], now, now.Add(2*time.Hour))
	})
}

func signAll(count int, sign func(int) (string, error)) ([]string, error) {
	tokens := make([]string, count)
	var group errgroup.Group
	group.SetLimit(runtime.NumCPU())
	for i := range count {
		group.Go(func() (err error) {
			tokens[i], err = sign(i)
			return err
		})
	}
	return tokens, group.Wait()
}
