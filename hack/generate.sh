#!/usr/bin/env bash
# Regenerates every generated file. With --check it fails if that changed any.
set -euo pipefail
cd "$(dirname "$0")/.."

outputs=(api config/crd config/rbac charts/keyturn/files docs)
before=$(mktemp -d)
trap 'rm -rf "$before"' EXIT
tar -c "${outputs[@]}" | tar -x -C "$before"

hack/tool.sh controller-gen
bin/controller-gen object crd paths=./api/... output:crd:dir=config/crd/bases
bin/controller-gen rbac:roleName=keyturn-controller,fileName=controller_role.yaml paths=./controllers output:dir=config/rbac
bin/controller-gen rbac:roleName=keyturn-server,fileName=server_role.yaml paths=./webhook/server output:dir=config/rbac

# Kustomize takes no wildcard.
{
  printf '%s\n' 'apiVersion: kustomize.config.k8s.io/v1beta1' 'kind: Kustomization' 'resources:'
  (cd config/crd && printf '  - %s\n' bases/*.yaml | LC_ALL=C sort)
} >config/crd/kustomization.yaml

# A chart can read only its own files.
rm -rf charts/keyturn/files/generated
mkdir -p charts/keyturn/files/generated/{crds,rbac}
cp config/crd/bases/*.yaml charts/keyturn/files/generated/crds
cp config/rbac/*_role.yaml charts/keyturn/files/generated/rbac

# Through a temporary file, so that a failure leaves the page as it was.
page() {
  "${@:2}" >"$before/page"
  cp "$before/page" "docs/$1"
}
go build -o "$before/keyturn" ./cmd/keyturn
page reference/api.md go run ./hack/apidocs config/crd/bases
page reference/flags.md "$before/keyturn" reference

# A block of code that begins with "# keyturn proxy-config ..." is that command's output.
for name in proxy-servers.md ingress.md; do
  page "$name" env PATH="$before:$PATH" awk '
    /^```/ { replaced = 0 }
    !replaced { print }
    !replaced && /^# keyturn proxy-config / { fflush(); if (system(substr($0, 3))) exit 1; replaced = 1 }' "docs/$name"
done

if [ "${1:-}" = --check ]; then
  for output in "${outputs[@]}"; do
    diff -ru "$before/$output" "$output" || stale=1
  done
  if [ -n "${stale:-}" ]; then
    echo "Generated files were out of date. They are current now: commit them." >&2
    exit 1
  fi
fi
