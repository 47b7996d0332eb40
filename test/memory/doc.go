// Package memory is an API server in memory, on which the real store and the real view run unchanged.
// A test decides how far each connection's watches lag, and which of its requests fail.
//
// It holds Secrets and the kinds in config/crd/bases, with their defaults and status subresources, and it answers
// TokenReviews and SelfSubjectAccessReviews. test/contract runs the same cases on it and on kube-apiserver.
//
// It differs from a cluster in these ways:
//   - It validates metadata and a Secret's type, but no schema. It keeps fields that a schema lacks.
//   - It has no admission, RBAC, garbage collection or managedFields, and every namespace exists.
//   - A listing is one page, whatever its limit. No resourceVersion ever expires.
//   - It refuses dry runs, Apply, DeleteAllOf, and every patch but a JSON merge patch.
package memory
