package main

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"k8s.io/apimachinery/pkg/api/meta"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cli/manifest"
	"keyturn.dev/keyturn/internal/rules/identity"
	"keyturn.dev/keyturn/internal/rules/policy"
	"keyturn.dev/keyturn/internal/rules/restriction"
	"keyturn.dev/keyturn/internal/rules/roles"
)

var userSchemes = []string{
	string(v1alpha1.SchemeBearer), string(v1alpha1.SchemeCookie), string(v1alpha1.SchemeBasic), string(v1alpha1.SchemeQueryToken),
}

type explainFlags struct {
	cluster                          clusterFlags
	policy, policyFile, user, scheme string
	roles, headers                   []string
	secondFactor, exitCode           bool
}

func newExplainCommand() *cobra.Command {
	var f explainFlags
	command := &cobra.Command{
		Use:   "explain METHOD URL",
		Short: "Show which rule of an AccessPolicy allows or refuses a request",
		Long: `Show which rule of an AccessPolicy allows or refuses a request, and why.

Use it to find out why a request was refused, or to test a policy before you
apply it. It runs the same evaluator as the servers, but does not check a
token's audience or rate limits. Without --user or --roles, the request is
anonymous.

It warns if a rule names a role that does not exist. With --policy-file it looks
for AuthRoles in that file, and also in the cluster if you give -n or --user.`,
		Example: `  keyturn explain POST https://shop.example.test/pages --policy shop/shop --user alice
  keyturn explain GET /stats --policy-file policy.yaml --roles viewer`,
		Args:              exactArgs(2),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(command *cobra.Command, args []string) error {
			return f.run(command, strings.ToUpper(args[0]), args[1])
		},
	}
	f.cluster.register(command)
	flags := command.Flags()
	flags.StringVar(&f.policy, "policy", "", "the AccessPolicy to evaluate, as NAMESPACE/NAME")
	flags.StringVarP(&f.policyFile, "policy-file", "f", "",
		"read the policy from this manifest instead of the cluster; use - for standard input")
	flags.StringVar(&f.user, "user", "", "the User who makes the request, by object name, login name or email address")
	flags.StringSliceVar(&f.roles, "roles", nil, "instead of a User, assume a caller with exactly these roles and no permissions")
	flags.BoolVar(&f.secondFactor, "second-factor", false, "assume that the User logged in with a second factor")
	flags.StringVar(&f.scheme, "scheme", "",
		"how the caller authenticates: "+strings.Join(userSchemes, ", ")+" (default: the first that the rule accepts)")
	flags.StringArrayVarP(&f.headers, "header", "H", nil, "add a header to the request, as 'Name: value'; can be repeated")
	flags.BoolVar(&f.exitCode, "exit-code", false, "exit with status 1 if the request is not allowed")
	command.MarkFlagsOneRequired("policy", "policy-file")
	command.MarkFlagsMutuallyExclusive("user", "roles")
	completeFlag(command, "user", f.cluster.completeNames("User"))
	completeFlag(command, "scheme", oneOf(userSchemes...))
	return command
}

func (f *explainFlags) run(command *cobra.Command, method, url string) error {
	if f.scheme != "" && !slices.Contains(userSchemes, f.scheme) {
		return fmt.Errorf("--scheme must be one of %s", strings.Join(userSchemes, ", "))
	}
	header := http.Header{}
	for _, line := range f.headers {
		name, value, ok := strings.Cut(line, ":")
		if !ok {
			return errors.New("write --header as 'Name: value'")
		}
		header.Add(strings.TrimSpace(name), strings.TrimSpace(value))
	}
	source, err := f.readPolicy(command)
	if err != nil {
		return err
	}
	compiled, err := policy.Compile(source.Policy)
	if err != nil {
		return fmt.Errorf("the policy is invalid, so it forbids every request: %w", err)
	}
	caller, who, err := f.caller(command)
	if err != nil {
		return err
	}
	explanation, err := policy.Explain(compiled, method, url, header, caller)
	if err != nil {
		return err
	}
	warnings := slices.Concat(restriction.Warnings(source.Policy), compiled.Warnings(), f.unknownNames(command, compiled, source.Roles))
	for _, warning := range warnings {
		command.PrintErrln("warning:", warning)
	}
	if err := emitLine(command, "%s\nCaller: %s", explanation, who); err != nil {
		return err
	}
	if f.exitCode && !explanation.Allowed {
		return errors.New("the request is not allowed")
	}
	return nil
}

func (f *explainFlags) readPolicy(command *cobra.Command) (source manifest.PolicyFile, err error) {
	if f.policyFile != "" {
		return readInput(command, f.policyFile, func(file io.Reader) (manifest.PolicyFile, error) {
			return manifest.ReadPolicy(file, f.policy)
		})
	}
	home, err := f.cluster.home()
	if err != nil {
		return source, err
	}
	source.Policy, err = home.Policy(command.Context(), f.policy)
	if err != nil {
		return source, fmt.Errorf("--policy NAMESPACE/NAME: %w", err)
	}
	return source, nil
}

// unknownNames calls the cluster only if the command line says or implies that there is one.
func (f *explainFlags) unknownNames(command *cobra.Command, compiled *policy.Policy, inFile []v1alpha1.AuthRole) []string {
	if compiled.UnknownNames(roles.GraphOf(inFile), "") == nil {
		return nil
	}
	if f.policyFile != "" && !slices.ContainsFunc([]string{"user", "namespace", "kubeconfig", "context"}, command.Flags().Changed) {
		if inFile == nil {
			command.PrintErrln("note: to check that the policy's roles exist, name Keyturn's home namespace with -n")
			return compiled.ImpossibleRoles()
		}
		return compiled.UnknownNames(roles.GraphOf(inFile), "this file")
	}
	var inCluster []v1alpha1.AuthRole
	home, err := f.cluster.home()
	if err == nil {
		inCluster, err = home.AuthRoles(command.Context())
	}
	if err != nil {
		return []string{"cannot check that the policy's roles exist: " + err.Error()}
	}
	return compiled.UnknownNames(roles.GraphOf(append(inCluster, inFile...)), "the namespace "+f.cluster.namespace)
}

// caller is nil for a request with no login. The text says who it is.
func (f *explainFlags) caller(command *cobra.Command) (*identity.Caller, string, error) {
	caller := &identity.Caller{Scheme: v1alpha1.Scheme(f.scheme)}
	methods := identity.Password
	if f.secondFactor {
		methods |= identity.OneTimeCode
	}
	if command.Flags().Changed("roles") {
		caller.Identity = &identity.Identity{Grants: identity.Grants{Roles: slices.Sorted(slices.Values(f.roles))}}
		return caller, fmt.Sprintf("somebody with the roles %q", caller.Roles), nil
	}
	if f.user == "" {
		return nil, "not logged in", nil
	}
	home, err := f.cluster.home()
	if err != nil {
		return nil, "", err
	}
	user, err := home.User(command.Context(), f.user)
	if err != nil {
		return nil, "", err
	}
	if !user.ActiveAt(time.Now()) {
		return nil, "not logged in, since the User " + user.Name + " is disabled or has expired", nil
	}
	if meta.IsStatusConditionFalse(user.Status.Conditions, v1alpha1.ConditionReady) {
		ready := meta.FindStatusCondition(user.Status.Conditions, v1alpha1.ConditionReady)
		command.PrintErrf("warning: the User %s is not Ready, and may be unable to log in: %s\n", user.Name, ready.Message)
	}
	graph, err := home.Roles(command.Context())
	if err != nil {
		return nil, "", err
	}
	caller.Identity = graph.OfUser(user, methods)
	caller.User = user.Name
	who := fmt.Sprintf("User %s, subject %q, roles %q, permissions %q", user.Name, caller.Subject, caller.Roles, caller.Permissions)
	withSecondFactor := graph.OfUser(user, methods|identity.OneTimeCode).Roles
	if withheld := slices.DeleteFunc(slices.Clone(withSecondFactor), caller.HasRole); len(withheld) > 0 {
		who += fmt.Sprintf("; with --second-factor also %q", withheld)
	}
	return caller, who, nil
}
