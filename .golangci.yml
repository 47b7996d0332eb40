version: "2"

run:
  timeout: 20m

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - durationcheck
    - errorlint
    - gocritic
    - lll
    - misspell
    - nakedret
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign
    - whitespace
  settings:
    gocritic:
      disable-all: true
      enabled-checks:
        - assignOp
        - elseif
    lll:
      line-length: 140
      tab-width: 4
    nakedret:
      max-func-lines: 0
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: bool-literal-in-expr
        - name: indent-error-flow
        - name: receiver-naming
        - name: superfluous-else
  exclusions:
    generated: lax
    presets:
      - std-error-handling
    rules:
      # A marker cannot be wrapped.
      - linters: [lll]
        source: '^\s*// ?\+kubebuilder:'

formatters:
  enable:
    - gofmt
    - goimports
  settings:
    goimports:
      local-prefixes:
        - keyturn.dev/keyturn

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
