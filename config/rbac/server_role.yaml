---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: keyturn-server
rules:
- apiGroups:
  - authentication.k8s.io
  resources:
  - tokenreviews
  verbs:
  - create
- apiGroups:
  - authorization.k8s.io
  resources:
  - selfsubjectaccessreviews
  verbs:
  - create
- apiGroups:
  - keyturn.dev
  resources:
  - accesspolicies
  verbs:
  - list
  - watch
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: keyturn-identity-providers
  namespace: keyturn
rules:
- apiGroups:
  - keyturn.dev
  resources:
  - users
  verbs:
  - create
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: keyturn-registration
  namespace: keyturn
rules:
- apiGroups:
  - ""
  resources:
  - secrets
  verbs:
  - create
  - delete
- apiGroups:
  - keyturn.dev
  resources:
  - users
  verbs:
  - create
  - delete
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: keyturn-server
  namespace: keyturn
rules:
- apiGroups:
  - ""
  resources:
  - secrets
  verbs:
  - get
  - list
  - update
  - watch
- apiGroups:
  - keyturn.dev
  resources:
  - apikeys
  - signingkeys
  verbs:
  - list
  - watch
- apiGroups:
  - keyturn.dev
  resources:
  - authroles
  - identityproviders
  - oauthclients
  - trustedissuers
  verbs:
  - get
  - list
  - watch
- apiGroups:
  - keyturn.dev
  resources:
  - identityproviders/status
  - trustedissuers/status
  verbs:
  - patch
- apiGroups:
  - keyturn.dev
  resources:
  - sessions
  verbs:
  - create
  - delete
  - get
  - list
  - update
  - watch
- apiGroups:
  - keyturn.dev
  resources:
  - users
  verbs:
  - get
  - list
  - update
  - watch
