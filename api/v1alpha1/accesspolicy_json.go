package v1alpha1

import (
	"encoding/json"

	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	strictjson "sigs.k8s.io/json"
)

// A rule with more members than this has unknown ones for certain, so no time is spent on decoding them.
const maxRuleMembers = 64

// plainRule is a Rule without these methods.
// +kubebuilder:object:generate=false
type plainRule Rule

// UnmarshalJSON puts what it cannot read into Unknown. It must not fail instead:
// one tenant's policy would stop the watch on everybody's.
func (r *Rule) UnmarshalJSON(data []byte) error {
	var members map[string]json.RawMessage
	if err := json.Unmarshal(data, &members); err != nil {
		return err
	}
	*r = Rule{}
	if members == nil {
		// A null in the list must not become the rule that lets every login pass.
		members = map[string]json.RawMessage{"(null)": json.RawMessage("null")}
	}
	for name, raw := range members {
		if len(members) <= maxRuleMembers && r.decodeMember(name, raw) {
			continue
		}
		if r.Unknown == nil {
			r.Unknown = map[string]apiextensionsv1.JSON{}
		}
		r.Unknown[name] = apiextensionsv1.JSON{Raw: raw}
	}
	return nil
}

// decodeMember reports false, and changes nothing, for a member that is unknown, null or of the wrong type.
func (r *Rule) decodeMember(name string, raw json.RawMessage) bool {
	member, err := json.Marshal(map[string]json.RawMessage{name: raw})
	if err != nil || string(raw) == "null" {
		return false
	}
	// Unlike encoding/json, this decoder does not take anyroles for anyRoles.
	with := plainRule(*r)
	if unknown, err := strictjson.UnmarshalStrict(member, &with); err != nil || len(unknown) > 0 {
		return false
	}
	*r = Rule(with)
	return true
}

// MarshalJSON writes Unknown back, so that no Go client repairs a policy into an open one by saving it.
func (r Rule) MarshalJSON() ([]byte, error) {
	known, err := json.Marshal(plainRule(r))
	if err != nil || len(r.Unknown) == 0 {
		return known, err
	}
	var members map[string]apiextensionsv1.JSON
	if err := json.Unmarshal(known, &members); err != nil {
		return nil, err
	}
	for name, value := range r.Unknown {
		members[name] = value
	}
	return json.Marshal(members)
}

// UnmarshalJSON takes what it cannot read for no status, for the same reason as Rule's:
// the API server accepts times, such as 2030-01-01t00:00:00z, that Go does not.
func (s *AccessPolicyStatus) UnmarshalJSON(data []byte) error {
	if json.Unmarshal(data, &s.Status) != nil {
		s.Status = Status{}
	}
	return nil
}
