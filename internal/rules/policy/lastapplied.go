package policy

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
)

// checkLastApplied finds a field that a manifest left blank, such as "anyRoles:". Client-side kubectl apply drops
// that null, so the stored rule lets any login pass, but it keeps the manifest in an annotation.
//
// The annotation can be older than the spec. So it counts only for a rule that is still stored as it was applied.
func checkLastApplied(object *v1alpha1.AccessPolicy) error {
	var applied struct {
		Spec struct{ Rules []v1alpha1.Rule }
	}
	manifest := []byte(object.Annotations[corev1.LastAppliedConfigAnnotation])
	if !bytes.Contains(manifest, []byte("null")) || json.Unmarshal(manifest, &applied) != nil {
		return nil //nolint:nilerr // no kubectl wrote that annotation
	}
	blanks := map[string]string{} // the blank field, by the rule that is left without it
	for _, rule := range applied.Spec.Rules {
		if field := dropNulls(&rule); field != "" {
			blanks[encodeRule(rule)] = field
		}
	}
	for i, rule := range object.Spec.Rules {
		if field := blanks[encodeRule(rule)]; field != "" {
			return fmt.Errorf("spec.rules[%d]: %s is empty in the manifest that was last applied; fill it in or remove it, and apply again",
				i, field)
		}
	}
	return nil
}

// dropNulls does to a rule what kubectl does, and names one of the fields that it dropped.
func dropNulls(rule *v1alpha1.Rule) (field string) {
	for _, name := range slices.Sorted(maps.Keys(rule.Unknown)) {
		if string(rule.Unknown[name].Raw) == "null" {
			// The API server drops a blank anonymous however it is sent, and the rule is then no more open.
			delete(rule.Unknown, name)
			if name != "anonymous" {
				field = name
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(rule.Claims)) {
		if rule.Claims[name] == nil {
			delete(rule.Claims, name)
			field = "claims." + name
		}
	}
	return field
}

func encodeRule(rule v1alpha1.Rule) string {
	encoded, _ := json.Marshal(rule) // it was decoded from JSON
	return string(encoded)
}
