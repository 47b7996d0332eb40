package memory

import (
	"fmt"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/fields"
	"k8s.io/apimachinery/pkg/labels"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

// query selects the objects of a listing or a watch.
type query struct {
	kind *kind
	// namespace is empty for all of them.
	namespace string
	labels    labels.Selector
	fields    fields.Selector
}

// queryID is equal for queries that ask the same.
type queryID struct {
	kind                      *kind
	namespace, labels, fields string
}

func newQuery(list client.ObjectList, options *client.ListOptions) (query, error) {
	k, err := kindOf(list)
	if err != nil {
		return query{}, err
	}
	sent := options.AsListOptions()
	byLabel, err := labels.Parse(sent.LabelSelector)
	if err != nil {
		return query{}, apierrors.NewBadRequest(err.Error())
	}
	byField, err := fields.ParseSelector(sent.FieldSelector)
	if err != nil {
		return query{}, apierrors.NewBadRequest(err.Error())
	}
	for _, requirement := range byField.Requirements() {
		if !fieldsOf(&unstructured.Unstructured{}).Has(requirement.Field) {
			return query{}, apierrors.NewBadRequest(fmt.Sprintf("field label not supported: %s", requirement.Field))
		}
	}
	return query{kind: k, namespace: options.Namespace, labels: byLabel, fields: byField}, nil
}

func fieldsOf(object *unstructured.Unstructured) fields.Set {
	return fields.Set{"metadata.name": object.GetName(), "metadata.namespace": object.GetNamespace()}
}

func (q query) id() queryID {
	return queryID{kind: q.kind, namespace: q.namespace, labels: q.labels.String(), fields: q.fields.String()}
}

// matches takes an object of the query's kind, or nil.
func (q query) matches(object *unstructured.Unstructured) bool {
	if object == nil || (q.namespace != "" && q.namespace != object.GetNamespace()) {
		return false
	}
	return q.labels.Matches(labels.Set(object.GetLabels())) && q.fields.Matches(fieldsOf(object))
}
