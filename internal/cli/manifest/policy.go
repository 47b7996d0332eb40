package manifest

import (
	"errors"
	"fmt"
	"io"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	utilyaml "k8s.io/apimachinery/pkg/util/yaml"
	"sigs.k8s.io/yaml"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cli/textfile"
)

// strictPolicy lacks AccessPolicy's lenient decoder, so that a misspelt field is an error.
type strictPolicy v1alpha1.AccessPolicy

// PolicyFile is an AccessPolicy, and the AuthRoles that stand beside it.
type PolicyFile struct {
	Policy *v1alpha1.AccessPolicy
	Roles  []v1alpha1.AuthRole
}

// ReadPolicy finds an AccessPolicy among YAML documents: the named one, or with no name the only one.
func ReadPolicy(stream io.Reader, name string) (PolicyFile, error) {
	text, err := textfile.Read(stream, "")
	if err != nil {
		return PolicyFile{}, err
	}
	var file PolicyFile
	for line, document := range textfile.YAMLDocuments(text) {
		if err := file.add(document, name); err != nil {
			// Once more with blank lines above it, so that the parser's message has the file's line numbers.
			err = file.add(strings.Repeat("\n", line-1)+document, name)
			return PolicyFile{}, fmt.Errorf("in the document that begins on line %d: %w", line, err)
		}
	}
	if file.Policy == nil {
		return PolicyFile{}, errors.New("the file has no such AccessPolicy")
	}
	return file, nil
}

// add changes nothing if it returns an error.
func (f *PolicyFile) add(document, name string) error {
	var head metav1.PartialObjectMetadata
	if err := yaml.Unmarshal([]byte(document), &head); err != nil {
		return err
	}
	switch {
	case head.Kind == "AuthRole":
		var role v1alpha1.AuthRole
		if err := yaml.Unmarshal([]byte(document), &role); err != nil {
			return err
		}
		f.Roles = append(f.Roles, role)
	case head.Kind != "AccessPolicy" || (name != "" && name != head.Name && name != head.Namespace+"/"+head.Name):
	case f.Policy != nil:
		return errors.New("the file has several AccessPolicies; name one with --policy")
	default:
		var policy strictPolicy
		if err := utilyaml.UnmarshalStrict([]byte(document), &policy); err != nil {
			return err
		}
		encoded, err := yaml.YAMLToJSON([]byte(document))
		if err != nil {
			return err
		}
		policy.EmptyFields = v1alpha1.EmptyFieldsOf(encoded)
		f.Policy = (*v1alpha1.AccessPolicy)(&policy)
	}
	return nil
}
