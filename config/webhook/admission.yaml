# A courtesy that must never block an install or a repair, hence Ignore. The controller sets caBundle.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata:
  name: keyturn-admission
  annotations:
    # Without this AKS rewrites namespaceSelector, and the next server-side apply conflicts with that.
    admissions.enforcer/disabled: "true"
webhooks:
  - name: accesspolicies.keyturn.dev
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Ignore
    timeoutSeconds: 3
    clientConfig:
      service: {name: keyturn-webhook, namespace: keyturn, port: 9443, path: /admission/accesspolicies}
    rules:
      - {apiGroups: [keyturn.dev], apiVersions: [v1alpha1], resources: [accesspolicies], operations: [CREATE, UPDATE], scope: Namespaced}
  - name: identityproviders.keyturn.dev
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Ignore
    timeoutSeconds: 3
    clientConfig:
      service: {name: keyturn-webhook, namespace: keyturn, port: 9443, path: /admission/identityproviders}
    rules:
      - {apiGroups: [keyturn.dev], apiVersions: [v1alpha1], resources: [identityproviders], operations: [CREATE, UPDATE], scope: Namespaced}
    namespaceSelector:
      matchLabels:
        kubernetes.io/metadata.name: keyturn
  - name: oauthclients.keyturn.dev
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Ignore
    timeoutSeconds: 3
    clientConfig:
      service: {name: keyturn-webhook, namespace: keyturn, port: 9443, path: /admission/oauthclients}
    rules:
      - {apiGroups: [keyturn.dev], apiVersions: [v1alpha1], resources: [oauthclients], operations: [CREATE, UPDATE], scope: Namespaced}
    namespaceSelector:
      matchLabels:
        kubernetes.io/metadata.name: keyturn
  - name: signingkeys.keyturn.dev
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Ignore
    timeoutSeconds: 3
    clientConfig:
      service: {name: keyturn-webhook, namespace: keyturn, port: 9443, path: /admission/signingkeys}
    rules:
      - {apiGroups: [keyturn.dev], apiVersions: [v1alpha1], resources: [signingkeys], operations: [CREATE, UPDATE], scope: Namespaced}
    namespaceSelector:
      matchLabels:
        kubernetes.io/metadata.name: keyturn
  - name: trustedissuers.keyturn.dev
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Ignore
    timeoutSeconds: 3
    clientConfig:
      service: {name: keyturn-webhook, namespace: keyturn, port: 9443, path: /admission/trustedissuers}
    rules:
      - {apiGroups: [keyturn.dev], apiVersions: [v1alpha1], resources: [trustedissuers], operations: [CREATE, UPDATE], scope: Namespaced}
    namespaceSelector:
      matchLabels:
        kubernetes.io/metadata.name: keyturn
  - name: users.keyturn.dev
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Ignore
    timeoutSeconds: 3
    clientConfig:
      service: {name: keyturn-webhook, namespace: keyturn, port: 9443, path: /admission/users}
    rules:
      - {apiGroups: [keyturn.dev], apiVersions: [v1alpha1], resources: [users], operations: [CREATE, UPDATE], scope: Namespaced}
    namespaceSelector:
      matchLabels:
        kubernetes.io/metadata.name: keyturn
  - name: namespaces.keyturn.dev
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Ignore
    timeoutSeconds: 3
    clientConfig:
      service: {name: keyturn-webhook, namespace: keyturn, port: 9443, path: /admission/namespaces}
    rules:
      - {apiGroups: [keyturn.dev], apiVersions: [v1alpha1], resources: [users, authroles, apikeys, signingkeys, oauthclients, identityproviders, trustedissuers], operations: [CREATE, UPDATE], scope: Namespaced}
    # A namespace is some install's home if its own keyturn-controller may write a status there. Nothing from a home is sent.
    matchConditions:
      - name: outside-every-home
        expression: >-
          !authorizer.serviceAccount(request.namespace, 'keyturn-controller')
          .group('keyturn.dev').resource('users').subresource('status').namespace(request.namespace).check('patch').allowed()
