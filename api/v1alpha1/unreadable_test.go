package v1alpha1

import (
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/runtime"
)

func TestNoItemOfAnyKindMakesItsListUnreadable(t *testing.T) {
	scheme := runtime.NewScheme()
	if err := AddToScheme(scheme); err != nil {
		t.Fatal(err)
	}
	const items = `{"items":[
		{"metadata":{"name":"spec"},"spec":["odd"],"status":{"observedGeneration":1}},
		{"metadata":{"name":"status"},"spec":{},"status":{"conditions":[{"lastTransitionTime":"2030-01-01t00:00:00z"}]}},
		{"metadata":{"name":"whole"},"spec":{}}]}`
	kinds := 0
	for kind, goType := range scheme.KnownTypes(GroupVersion) {
		if !strings.HasSuffix(kind, "List") || goType.PkgPath() != reflect.TypeFor[User]().PkgPath() {
			continue
		}
		kinds++
		list := reflect.New(goType).Interface().(runtime.Object)
		if err := json.Unmarshal([]byte(items), list); err != nil {
			t.Fatalf("%s: %v", kind, err)
		}
		var got []string
		_ = meta.EachListItem(list, func(item runtime.Object) error {
			object := item.DeepCopyObject().(Object)
			got = append(got, fmt.Sprint(object.GetName(), ":", object.GetUnreadable().SpecError() == nil))
			return nil
		})
		saved, err := json.Marshal(list)
		keepsTheSpec := err == nil && strings.Contains(string(saved), `"spec":["odd"]`)
		if fmt.Sprint(got) != "[spec:false status:true whole:true]" || !keepsTheSpec {
			t.Errorf("%s: got %v, saved as %s, %v", kind, got, saved, err)
		}
	}
	if kinds < 6 {
		t.Errorf("only %d kinds were tried", kinds)
	}
}
