{{- if .Values.admission.enabled }}
{{- /*
A courtesy that must never block an install or a repair, hence Ignore. The controller owns caBundle, so it is not here.
Without the annotation AKS rewrites namespaceSelector, and the next server-side apply conflicts with that.
*/}}
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
{{ include "keyturn.metadata" (dict "root" . "name" "keyturn-admission" "clusterWide" true "annotations" (dict "admissions.enforcer/disabled" "true")) }}
webhooks:
  {{- range list "accesspolicies" "identityproviders" "oauthclients" "signingkeys" "trustedissuers" "users" }}
  - name: {{ . }}.keyturn.dev
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Ignore
    timeoutSeconds: 3
    clientConfig:
      service: {name: keyturn-webhook, namespace: {{ quote $.Release.Namespace }}, port: 9443, path: /admission/{{ . }}}
    rules:
      - {apiGroups: [keyturn.dev], apiVersions: [v1alpha1], resources: [{{ . }}], operations: [CREATE, UPDATE], scope: Namespaced}
    {{- if ne . "accesspolicies" }}
    namespaceSelector:
      matchLabels:
        kubernetes.io/metadata.name: {{ quote $.Release.Namespace }}
    {{- end }}
  {{- end }}
  - name: namespaces.keyturn.dev
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Ignore
    timeoutSeconds: 3
    clientConfig:
      service: {name: keyturn-webhook, namespace: {{ quote .Release.Namespace }}, port: 9443, path: /admission/namespaces}
    rules:
      - {apiGroups: [keyturn.dev], apiVersions: [v1alpha1], resources: [users, authroles, apikeys, signingkeys, oauthclients, identityproviders, trustedissuers], operations: [CREATE, UPDATE], scope: Namespaced}
    # A namespace is some install's home if its own keyturn-controller may write a status there. Nothing from a home is sent.
    matchConditions:
      - name: outside-every-home
        expression: >-
          !authorizer.serviceAccount(request.namespace, 'keyturn-controller')
          .group('keyturn.dev').resource('users').subresource('status').namespace(request.namespace).check('patch').allowed()
{{- end }}
