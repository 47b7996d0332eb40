package core

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	admissionregistrationv1 "k8s.io/api/admissionregistration/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/test/harness"
)

func TestAdmissionRefusesInTheConditionsWordsAndBlocksNoRepair(t *testing.T) {
	k := harness.Install(t, harness.Options{ControllerFlags: []string{"--webhook-configuration=core-test"}})
	const (
		typo = "{kind: AccessPolicy, metadata: {name: %s}, spec: {rules: [{anyRole: [admin]}]}}"
		twin = "{kind: User, metadata: {name: %s}, spec: {username: Alice}}"
	)
	k.AddUser(t, "alice")
	k.Apply(t, fmt.Sprintf(typo+"\n---\n"+twin, "early", "early"))
	messages := map[string]string{
		typo: k.WaitNotReady(t, "AccessPolicy", "early").Message,
		twin: k.WaitNotReady(t, "User", "early").Message,
	}

	configuration := "{apiVersion: admissionregistration.k8s.io/v1, kind: ValidatingWebhookConfiguration, " +
		"metadata: {name: core-test}, webhooks: ["
	for _, resource := range []string{"users", "accesspolicies"} {
		configuration += fmt.Sprintf(`{name: %[1]s.keyturn.dev, admissionReviewVersions: [v1], sideEffects: None, failurePolicy: Ignore,
  clientConfig: {url: "%[2]s/admission/%[1]s"}, namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: %[3]s}},
  rules: [{apiGroups: [keyturn.dev], apiVersions: [v1alpha1], operations: [CREATE, UPDATE], resources: [%[1]s]}]},`,
			resource, k.TLSURL, k.Namespace)
	}
	_, err := k.ControlPlane.Kubectl(t.Context(), "---\n"+configuration+"]}", "apply", "-f", "-")
	harness.Must(t, err)
	defer remove(t, k, &admissionregistrationv1.ValidatingWebhookConfiguration{ObjectMeta: metav1.ObjectMeta{Name: "core-test"}})

	for manifest, message := range messages {
		harness.Eventually(t, func() error {
			input := "---\n{apiVersion: keyturn.dev/v1alpha1, " + fmt.Sprintf(manifest[1:], "late")
			output, err := k.ControlPlane.Kubectl(t.Context(), input, "apply", "-n", k.Namespace, "--dry-run=server", "-f", "-")
			if err == nil || !strings.Contains(err.Error(), message) {
				return fmt.Errorf("got %q and %w, want %q", output, err, message)
			}
			return nil
		})
	}
	// Registration recognises a name that is taken by this cause.
	err = k.Client.Create(t.Context(), &v1alpha1.User{ObjectMeta: k.Meta("late"), Spec: v1alpha1.UserSpec{Username: "Alice"}})
	if !apierrors.HasStatusCause(err, metav1.CauseTypeFieldValueDuplicate) {
		t.Errorf("got %#v", err)
	}
	err = createRaw(t, k, "accesspolicies", "AccessPolicy", "deep", `{"rules":[{"note":`+tooDeep+`}]}`)
	if err == nil || !strings.Contains(err.Error(), `unknown field "note"`) {
		t.Errorf("a policy past Go's depth limit: got %v", err)
	}
	blank := `{"apiVersion":"keyturn.dev/v1alpha1","kind":"AccessPolicy","metadata":{"name":"blank"},"spec":{"rules":[{"anyRoles":null}]}}`
	_, err = k.ControlPlane.Kubectl(t.Context(), blank, "apply", "-n", k.Namespace, "-f", "-")
	if err == nil || !strings.Contains(err.Error(), "anyRoles is empty") {
		t.Errorf("a null that kubectl drops: got %v", err)
	}
	k.Kubectl(t, "label", "user/early", "accesspolicy/early", "still=editable")
	k.Kubectl(t, "patch", "user", "early", "--type=merge", "-p", `{"spec":{"disabled":true}}`)

	k.Apply(t, "{kind: User, metadata: {name: squatter, labels: {keyturn.dev/registered: 'true'}}, spec: {username: bob}}")
	k.Login(t, "bob", k.AddUser(t, "bob"))
}

// The API server lets a write pass unchecked if the webhook turns its review away.
func TestReviewsThatComeAtOnceAllGetTheirWarning(t *testing.T) {
	k := harness.Install(t, harness.Options{})
	const review = `{"request": {"object": {"kind": "AccessPolicy", "spec": {"rules": [{"anyRoles": ["editr"]}]}}}}`
	client := k.TLSClient(t)
	harness.Eventually(t, func() error {
		_, err := harness.Send(t, client, http.MethodPost, k.TLSURL+"/admission/accesspolicies", review)
		return err
	})
	var running sync.WaitGroup
	for range 10 {
		running.Go(func() {
			got, err := harness.Send(t, client, http.MethodPost, k.TLSURL+"/admission/accesspolicies", review)
			if !strings.Contains(got.Body, "editr") {
				t.Errorf("got %s, %v", got, err)
			}
		})
	}
	running.Wait()
}
