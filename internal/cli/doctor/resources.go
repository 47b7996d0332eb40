package doctor

import (
	"cmp"
	"maps"
	"slices"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cluster/kinds"
	"keyturn.dev/keyturn/internal/rules/policy"
	"keyturn.dev/keyturn/internal/rules/roles"
)

// homes are the namespaces in which an install runs.
func (i *Install) homes() map[string]bool {
	homes := map[string]bool{i.Namespace: true}
	for _, pod := range i.Workloads.Items {
		if pod.Labels[nameLabel] == "keyturn" {
			homes[pod.Namespace] = true
		}
	}
	return homes
}

// wasSeen reports whether some install's controller has looked at the resource, even if that install has no pod now.
func wasSeen(status v1alpha1.Status) bool { return len(status.Conditions) > 0 }

func checkReady(install *Install, result *Result) {
	for _, kind := range kinds.Declared {
		listed := install.Resources[kind.Name]
		result.skip(listed.Unread)
		if kind.Scope == kinds.Anywhere {
			result.skip(listed.Elsewhere)
		}
		for _, r := range listed.Items {
			if kind.Scope == kinds.Anywhere || r.Namespace == install.Namespace {
				checkConditions(install, result, r)
			}
		}
	}
}

func checkConditions(install *Install, result *Result, r Resource) {
	ready := meta.FindStatusCondition(r.Status.Conditions, v1alpha1.ConditionReady)
	warning := meta.FindStatusCondition(r.Status.Conditions, v1alpha1.ConditionWarning)
	switch {
	case r.DeletionTimestamp != nil:
	case ready == nil || r.Status.ObservedGeneration != r.Generation:
		result.add(Problem, "the controller has not looked at the latest %s; if that lasts, read kubectl -n %s logs deployment/%s",
			r, install.Namespace, controllerName)
	case ready.Status != metav1.ConditionTrue:
		result.add(Problem, "%s is not Ready (%s): %s", r, ready.Reason, ready.Message)
	case warning != nil:
		result.add(Warning, "%s (%s): %s", r, warning.Reason, warning.Message)
	}
}

func checkNamespaces(install *Install, result *Result) {
	homes := install.homes()
	for _, kind := range kinds.DeclaredAtHome() {
		listed := install.Resources[kind.Name]
		result.skip(listed.Elsewhere)
		for _, r := range listed.Items {
			if !homes[r.Namespace] && !wasSeen(r.Status) {
				result.add(Problem, "%s does nothing there; delete it, and apply it in Keyturn's home namespace, %s", r, install.Namespace)
			}
		}
	}
}

func (i *Install) roleGraph(namespace string) *roles.Graph {
	isElsewhere := func(role v1alpha1.AuthRole) bool { return role.Namespace != namespace }
	return roles.GraphOf(slices.DeleteFunc(slices.Clone(i.Roles.Items), isElsewhere))
}

// checkPolicyRoles passes a policy whose names any one install has, since a policy does not say which install it is for.
func checkPolicyRoles(install *Install, result *Result) {
	result.skip(install.Policies.Unread, install.Policies.Elsewhere)
	if result.skip(install.Roles.Unread) {
		return
	}
	severity := Problem
	if install.Roles.Elsewhere != "" { // another install may have the role
		severity = Warning
	}
	graphs := map[string]*roles.Graph{install.Namespace: install.roleGraph(install.Namespace)}
	for _, role := range install.Roles.Items {
		if graphs[role.Namespace] == nil && wasSeen(role.Status) {
			graphs[role.Namespace] = install.roleGraph(role.Namespace)
		}
	}
	for _, stored := range install.Policies.Items {
		compiled, err := policy.Compile(&stored)
		if err != nil { // it is not Ready, which has been reported
			continue
		}
		hasEveryName := func(graph *roles.Graph) bool { return compiled.UnknownNames(graph, "") == nil }
		if slices.ContainsFunc(slices.Collect(maps.Values(graphs)), hasEveryName) {
			continue
		}
		for _, warning := range compiled.UnknownNames(graphs[install.Namespace], "the namespace "+install.Namespace) {
			result.add(severity, "AccessPolicy %s/%s: %s", stored.Namespace, stored.Name, warning)
		}
	}
}

// checkSigningKey follows the servers' rule: the keys that list an audience serve it, and otherwise those that list none.
func checkSigningKey(install *Install, result *Result) {
	if result.skip(install.SigningKeys.Unread) {
		return
	}
	audience := cmp.Or(flagOf(install.Server.Object, "audience"), flagOf(install.Server.Object, "issuer"))
	audienceUnknown := audience == "" || variableReference.MatchString(audience)
	var listing, catchAll []v1alpha1.SigningKey
	for _, key := range install.SigningKeys.Items {
		switch {
		case key.Namespace != install.Namespace || key.Spec.Algorithm.IsHMAC() || len(key.Status.Keys) == 0:
		case len(key.Spec.Audiences) == 0 || audienceUnknown:
			catchAll = append(catchAll, key)
		case slices.Contains(key.Spec.Audiences, audience):
			listing = append(listing, key)
		}
	}
	if listing == nil {
		listing = catchAll
	}
	if !slices.ContainsFunc(listing, func(key v1alpha1.SigningKey) bool { return key.Status.ActiveKeyID != "" }) {
		result.add(Problem, "no SigningKey in the namespace %s can sign for the default audience, so no token is issued; "+
			"create one that lists no audiences, or mend the one that is not Ready", install.Namespace)
	} else if audienceUnknown {
		result.add(Skipped, "a key can sign, but the default audience cannot be read from the Deployment %s", serverName)
	}
}
