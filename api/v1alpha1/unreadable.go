package v1alpha1

// The API server stores some values that Go cannot decode, such as the time 2030-01-01t00:00:00z. A decoder that
// failed on one would stop the listing and the watch of the whole kind. So every kind decodes what it can,
// and notes the rest in its Unreadable field.

import (
	"encoding/json"
	"fmt"

	jsonv2 "github.com/go-json-experiment/json"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	strictjson "sigs.k8s.io/json"
)

// Unreadable says which parts of an object could not be decoded. Those parts are left empty.
type Unreadable struct {
	// Spec is the spec as it is stored, and Problem says what is wrong with it. Both are empty if it was read.
	Spec    []byte
	Problem string
	// Status is true if the status could not be read.
	Status bool
}

// SpecError says why the spec could not be read. It is nil if it was, and for a nil Unreadable.
func (u *Unreadable) SpecError() error {
	if u == nil || u.Spec == nil {
		return nil
	}
	return fmt.Errorf("the spec cannot be read: %s; correct that value", u.Problem)
}

// decodeObject decodes into whole, which is the object without its methods. If that fails, it tries each part alone.
func decodeObject[Whole, Spec, Status any](data []byte, whole *Whole, spec *Spec, status *Status) (*Unreadable, error) {
	// The second decoder is the one that Kubernetes uses. The first is quicker, and takes nothing that the second refuses.
	if jsonv2.Unmarshal(data, whole) == nil {
		return nil, nil
	}
	*whole = *new(Whole)
	decode := strictjson.UnmarshalCaseSensitivePreserveInts
	if decode(data, whole) == nil {
		return nil, nil
	}
	var parts struct {
		metav1.TypeMeta `json:",inline"`
		Metadata        json.RawMessage `json:"metadata,omitempty"`
		Spec            json.RawMessage `json:"spec,omitempty"`
		Status          json.RawMessage `json:"status,omitempty"`
	}
	if err := decode(data, &parts); err != nil {
		return nil, err
	}
	storedSpec := parts.Spec
	storedStatus := parts.Status
	parts.Spec = nil
	parts.Status = nil
	*whole = *new(Whole)
	head, err := json.Marshal(parts)
	if err != nil {
		return nil, err
	}
	unreadable := &Unreadable{}
	if err := decode(storedSpec, spec); err != nil && storedSpec != nil {
		*spec = *new(Spec)
		unreadable.Spec = storedSpec
		unreadable.Problem = err.Error()
	}
	if decode(storedStatus, status) != nil && storedStatus != nil {
		*status = *new(Status)
		unreadable.Status = true
	}
	return unreadable, decode(head, whole)
}

// encodeObject writes an unreadable spec back as it was, so that no client erases it by saving the object.
func encodeObject[Whole any](whole Whole, unreadable *Unreadable) ([]byte, error) {
	encoded, err := json.Marshal(whole)
	if err != nil || unreadable == nil || unreadable.Spec == nil {
		return encoded, err
	}
	var members map[string]json.RawMessage
	if err := json.Unmarshal(encoded, &members); err != nil {
		return nil, err
	}
	members["spec"] = unreadable.Spec
	return json.Marshal(members)
}
