# VERSION is what `keyturn version` prints. IMAGE is the chart's default, which no registry serves.
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
IMAGE ?= keyturn.local/keyturn:$(shell sed -n 's/^appVersion: *"\(.*\)"/\1/p' charts/keyturn/Chart.yaml)
ARCHS ?= amd64,arm64
DIST ?= dist
PACKAGES ?= ./...
# UNIT needs no tool. RACING adds the suites in which requests really race.
UNIT := ./api/... ./cmd/... ./controllers/... ./internal/... ./webhook/... ./test/layout ./test/memory
RACING := $(UNIT) ./test/accounts ./test/core ./test/faults ./test/federation ./test/provider
FUZZTIME ?= 20s

# Everything is compiled as the image is, so that the binary, the image, the tests and the tools share Go's build cache.
export CGO_ENABLED := 0
export GOFLAGS := $(sort $(shell go env GOFLAGS) -trimpath)

.DEFAULT_GOAL := help

.PHONY: help
help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  %-16s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

.PHONY: run
run: demo-build ## Run Keyturn on a local control plane, walk through it, and stay up until Ctrl-C
	@exec bin/demo

.PHONY: demo
demo: demo-build ## The same, but exit afterwards; fails on a wrong answer
	@exec bin/demo -exit

.PHONY: build
build: ## Build bin/keyturn
	@echo "Building bin/keyturn: about 3 min on two cores the first time, then seconds."
	@go build -ldflags '-X main.version=$(VERSION)' -o bin/keyturn ./cmd/keyturn
	@ln -sf keyturn bin/kubectl-keyturn

.PHONY: demo-build
demo-build: build demo-tools
	@go build -o bin/demo ./hack/demo

.PHONY: demo-tools
demo-tools:
	@hack/tool.sh etcd kube-apiserver kubectl caddy

.PHONY: tools
tools: demo-tools ## Put etcd, kube-apiserver, kubectl, caddy and helm in bin/
	@hack/tool.sh helm

# One package at a time, since each may run a control plane. No cached results: Go cannot see
# that a test depends on the sources of a binary that it builds.
GO_TEST = go test -p 1 -parallel 2 -count 1 -timeout 40m -vet off $(TESTFLAGS)
# With -p 1 Go would also compile on one core, so this compiles first, on all of them.
COMPILE = go list -export -test -deps >/dev/null
RACED = $(if $(RACE),$(filter $(shell go list $(RACING)),$(shell go list $(PACKAGES))))
UNRACED = $(if $(RACE),$(filter-out $(RACED),$(shell go list $(PACKAGES))),$(PACKAGES))

.PHONY: test
test: tools ## Run every test but those in pods (PACKAGES=./test/install TESTFLAGS='-run Helm' narrows it; RACE=1 adds the race detector)
	@$(if $(RACED),CGO_ENABLED=1 $(COMPILE) -race $(RACED) && CGO_ENABLED=1 $(GO_TEST) -race $(RACED))
	@$(if $(UNRACED),$(COMPILE) $(UNRACED) && $(if $(filter -race,$(TESTFLAGS)),CGO_ENABLED=1) $(GO_TEST) $(UNRACED))

.PHONY: test-unit
test-unit: ## Run the tests that need no tool, in seconds
	$(if $(filter -race,$(TESTFLAGS)),CGO_ENABLED=1) go test $(TESTFLAGS) $(UNIT)

.PHONY: test-cluster
test-cluster: ## Run the tests that start pods, in a one-node cluster that needs root and no Docker
	@go run ./hack/cluster -test ./test/cluster -- -test.v -test.timeout 30m $(patsubst -%,-test.%,$(TESTFLAGS))

.PHONY: fuzz
fuzz: ## Run each fuzz test for FUZZTIME
	hack/fuzz.sh $(FUZZTIME)

.PHONY: bench
bench: build tools ## Measure speed and memory on a local control plane
	go run ./hack/bench $(BENCHFLAGS)

.PHONY: lint
lint: ## Run golangci-lint and go vet, on tests too
	@hack/tool.sh golangci-lint
	bin/golangci-lint run --allow-serial-runners ./...
	go vet ./...

.PHONY: generate
generate: ## Regenerate deepcopy, CRDs, RBAC, the chart's copies of them, and docs/reference
	hack/generate.sh

.PHONY: check-generated
check-generated: ## Fail if `make generate` changes anything
	hack/generate.sh --check

.PHONY: image
image: ## Build the image to dist/keyturn-ARCH.tar, without Docker
	go run ./hack/image -image $(IMAGE) -version $(VERSION) -archs $(ARCHS) -out $(DIST)

.PHONY: image-push
image-push: ## Build the image and push it to IMAGE=registry/name:tag
	go run ./hack/image -image $(IMAGE) -version $(VERSION) -archs $(ARCHS) -push

.PHONY: chart
chart: ## Package the Helm chart into dist/
	@hack/tool.sh helm
	bin/helm lint --strict charts/keyturn
	bin/helm package charts/keyturn --destination $(DIST)

.PHONY: clean
clean: ## Remove bin/ and dist/; the tools' cache stays
	rm -rf bin dist
