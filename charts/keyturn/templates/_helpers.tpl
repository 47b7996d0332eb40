{{/*
Names are fixed, because a namespace is the home of one install. Cluster-wide objects add the namespace to theirs.
*/}}

{{- define "keyturn.labels" -}}
app.kubernetes.io/name: keyturn
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end }}

{{/* Takes the component. */}}
{{- define "keyturn.selector" -}}
app.kubernetes.io/name: keyturn
app.kubernetes.io/component: {{ . }}
{{- end }}

{{/* Takes a dict of root and name, and optionally clusterWide, labels and annotations. */}}
{{- define "keyturn.metadata" -}}
metadata:
  {{- if .clusterWide }}
  name: {{ .name }}-{{ .root.Release.Namespace }}
  {{- else }}
  name: {{ .name }}
  namespace: {{ .root.Release.Namespace | quote }}
  {{- end }}
  labels:
    {{- mergeOverwrite (include "keyturn.labels" .root | fromYaml) (.labels | default dict) | toYaml | nindent 4 }}
  {{- with .annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}

{{- define "keyturn.issuer" -}}
{{- $scheme := ternary "http" "https" (empty .Values.tls.publicSecretName) }}
{{- .Values.issuer | default (printf "%s://keyturn.%s.svc:%d" $scheme .Release.Namespace (int .Values.service.port)) }}
{{- end }}

{{/* The host that an Ingress or HTTPRoute serves. */}}
{{- define "keyturn.host" -}}
{{- $url := required "an Ingress or HTTPRoute needs the value issuer, such as https://auth.example.test" .Values.issuer | urlParse }}
{{- lower $url.hostname }}
{{- end }}

{{/* The path under which they serve it. */}}
{{- define "keyturn.path" -}}
{{- (urlParse .Values.issuer).path | trimSuffix "/" | default "/" }}
{{- end }}

{{/*
Takes a dict of flags and extra. A flag with an empty value is left out, and a list is joined with commas.
The kubelet expands $(NAME) in arguments, so a dollar sign in a value is escaped.
*/}}
{{- define "keyturn.args" -}}
{{- range $name, $value := .flags }}
{{- if kindIs "slice" $value }}{{ $value = join "," $value }}{{ end }}
{{- if $value }}
- {{ printf "--%s=%v" $name $value | replace "$" "$$" | toJson }}
{{- end }}
{{- end }}
{{- range .extra }}
- {{ toJson . }}
{{- end }}
{{- end }}

{{/* What both pods share. Takes a dict of root and component, and ends inside the pod's spec. */}}
{{- define "keyturn.pod" -}}
{{- $values := index .root.Values .component -}}
metadata:
  labels:
    {{- merge (include "keyturn.selector" .component | fromYaml) ($values.podLabels | default dict) (include "keyturn.labels" .root | fromYaml) | toYaml | nindent 4 }}
  {{- with $values.podAnnotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  serviceAccountName: keyturn-{{ .component }}
  enableServiceLinks: false
  securityContext:
    runAsNonRoot: true
    seccompProfile: {type: RuntimeDefault}
  {{- with .root.Values.image.pullSecrets }}
  imagePullSecrets:
    {{- range . }}
    - name: {{ quote . }}
    {{- end }}
  {{- end }}
  {{- range $field := list "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
  {{- with index $values $field }}
  {{- dict $field . | toYaml | nindent 2 }}
  {{- end }}
  {{- end }}
{{- end }}

{{/* What both containers share. Takes a dict of root and component. */}}
{{- define "keyturn.container" -}}
{{- with .root.Values.image -}}
{{- if .digest -}}
image: {{ printf "%s@%s" .repository .digest | quote }}
{{- else -}}
image: {{ printf "%s:%s" .repository (.tag | default $.root.Chart.AppVersion) | quote }}
{{- end }}
imagePullPolicy: {{ .pullPolicy }}
{{- end }}
env:
  - name: KEYTURN_MEMORY_LIMIT
    valueFrom: {resourceFieldRef: {resource: limits.memory, divisor: "1"}}
  {{- with (index .root.Values .component).extraEnv }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
livenessProbe:
  httpGet: {path: /healthz, port: ops}
  timeoutSeconds: 5
  failureThreshold: 6
readinessProbe:
  httpGet: {path: /readyz, port: ops}
  periodSeconds: 2
  timeoutSeconds: 5
{{- with (index .root.Values .component).resources }}
resources:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}
