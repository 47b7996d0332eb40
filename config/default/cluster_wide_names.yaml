# Puts the namespace into every cluster-wide name, so that two installs do not collide.
# An index past the last part adds a part.
source: {kind: Namespace}
targets:
  - select: {kind: ClusterRole, name: keyturn-admission}
    fieldPaths: [rules.0.resourceNames.0]
    options: {delimiter: "-", index: 2}
  - select: {kind: ClusterRole}
    fieldPaths: [metadata.name]
    options: {delimiter: "-", index: 2}
  - select: {kind: ClusterRoleBinding}
    fieldPaths: [metadata.name, roleRef.name]
    options: {delimiter: "-", index: 2}
  - select: {kind: ValidatingWebhookConfiguration}
    fieldPaths: [metadata.name]
    options: {delimiter: "-", index: 2}
  - select: {kind: ValidatingWebhookConfiguration}
    fieldPaths:
      - webhooks.[name=identityproviders.keyturn.dev].namespaceSelector.matchLabels.[kubernetes.io/metadata.name]
      - webhooks.[name=oauthclients.keyturn.dev].namespaceSelector.matchLabels.[kubernetes.io/metadata.name]
      - webhooks.[name=signingkeys.keyturn.dev].namespaceSelector.matchLabels.[kubernetes.io/metadata.name]
      - webhooks.[name=trustedissuers.keyturn.dev].namespaceSelector.matchLabels.[kubernetes.io/metadata.name]
      - webhooks.[name=users.keyturn.dev].namespaceSelector.matchLabels.[kubernetes.io/metadata.name]
