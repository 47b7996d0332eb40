package memory

import (
	"reflect"

	corev1 "k8s.io/api/core/v1"
	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/util/json"
)

// receive reads a client's object as the API server would. It goes through JSON, so times lose their fractions.
func (k *kind) receive(object runtime.Object) (*unstructured.Unstructured, error) {
	body, err := json.Marshal(object)
	if err != nil {
		return nil, err
	}
	return k.parse(body)
}

// parse reads the JSON of an object, and fills in its defaults.
func (k *kind) parse(body []byte) (parsed *unstructured.Unstructured, err error) {
	if k == secretKind {
		body, err = withSecretDefaults(body)
		if err != nil {
			return nil, err
		}
	}
	parsed = &unstructured.Unstructured{}
	if err := json.Unmarshal(body, &parsed.Object); err != nil {
		return nil, err
	}
	parsed.SetGroupVersionKind(k.GroupVersionKind)
	return parsed, applyDefaults(parsed.Object, k.crdSchema)
}

func withSecretDefaults(body []byte) ([]byte, error) {
	var secret corev1.Secret
	if err := json.Unmarshal(body, &secret); err != nil {
		return nil, err
	}
	if secret.Type == "" {
		secret.Type = corev1.SecretTypeOpaque
	}
	if secret.Data == nil {
		secret.Data = map[string][]byte{}
	}
	for key, value := range secret.StringData {
		secret.Data[key] = []byte(value)
	}
	secret.StringData = nil
	return json.Marshal(&secret)
}

// applyDefaults drops the nulls that a schema does not allow, and adds its defaults.
// Kubernetes' own code for this would make the module depend on k8s.io/apiserver.
func applyDefaults(value any, props *apiextensionsv1.JSONSchemaProps) error {
	if props == nil {
		return nil
	}
	if items, isList := value.([]any); isList && props.Items != nil {
		for _, item := range items {
			if err := applyDefaults(item, props.Items.Schema); err != nil {
				return err
			}
		}
	}
	members, isObject := value.(map[string]any)
	if !isObject {
		return nil
	}
	for name, property := range props.Properties {
		if members[name] == nil && !property.Nullable {
			delete(members, name)
		}
		if _, present := members[name]; !present && property.Default != nil {
			var fallback any
			if err := json.Unmarshal(property.Default.Raw, &fallback); err != nil {
				return err
			}
			members[name] = fallback
		}
		if err := applyDefaults(members[name], &property); err != nil {
			return err
		}
	}
	return nil
}

// answer replaces the content of a client's object or list with a copy of a stored one.
func answer(stored runtime.Unstructured, into runtime.Object) error {
	body, err := json.Marshal(stored)
	if err != nil {
		return err
	}
	reflect.ValueOf(into).Elem().SetZero()
	if err := json.Unmarshal(body, into); err != nil {
		return err
	}
	if _, isUnstructured := into.(runtime.Unstructured); !isUnstructured {
		into.GetObjectKind().SetGroupVersionKind(schema.GroupVersionKind{}) // as client-go does
	}
	return nil
}
