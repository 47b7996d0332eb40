{{- $this := dict "root" . "component" "server" }}
{{- $flags := dict
  "namespace" .Release.Namespace
  "public-addr" ":8080"
  "check-addr" ":8081"
  "grpc-addr" ":9001"
  "tls-addr" ":9443"
  "ops-addr" ":9090"
  "log-level" .Values.logLevel
  "drain" (printf "%ds" (int .Values.server.drainSeconds))
  "issuer" (include "keyturn.issuer" .)
  "audience" .Values.audience
  "api-audiences" .Values.apiAudiences
  "cookie-domain" .Values.cookieDomain
  "cookie-name" .Values.cookieName
  "trusted-proxies" .Values.trustedProxies
  "cors-origins" .Values.corsOrigins
  "title" .Values.title
  "access-token-ttl" .Values.accessTokenTTL
  "session-ttl" .Values.sessionTTL
  "tls-secret" .Values.tls.secretName
  "public-tls-secret" .Values.tls.publicSecretName
  "smtp-url" .Values.smtp.url
  "smtp-from" .Values.smtp.from
}}
{{- if .Values.registration.enabled }}
{{- $_ := set $flags "registration" true }}
{{- $_ := set $flags "registration-roles" .Values.registration.roles }}
{{- end }}
{{- if .Values.smtp.passwordSecretRef.name }}
{{- $_ := set $flags "smtp-password-file" "/var/run/keyturn/smtp/password" }}
{{- end }}
{{- if ne (empty .Values.smtp.url) (empty .Values.smtp.from) }}
{{- fail "set both smtp.url and smtp.from, or neither" }}
{{- end -}}
apiVersion: apps/v1
kind: Deployment
{{ include "keyturn.metadata" (dict "root" . "name" "keyturn-server") }}
spec:
  {{- if not .Values.server.autoscaling.enabled }}
  replicas: {{ .Values.server.replicas }}
  {{- end }}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels:
      {{- include "keyturn.selector" "server" | nindent 6 }}
  template:
    {{- include "keyturn.pod" $this | nindent 4 }}
      {{- /* After the drain, requests in flight have 15 s. */}}
      terminationGracePeriodSeconds: {{ add .Values.server.drainSeconds 25 }}
      topologySpreadConstraints:
        {{- with .Values.server.topologySpreadConstraints }}
        {{- toYaml . | nindent 8 }}
        {{- else }}
        {{- range list "kubernetes.io/hostname" "topology.kubernetes.io/zone" }}
        - topologyKey: {{ . }}
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "keyturn.selector" "server" | nindent 14 }}
        {{- end }}
        {{- end }}
      containers:
        - name: server
          args:
            - serve
            {{- include "keyturn.args" (dict "flags" $flags "extra" .Values.server.extraArgs) | trim | nindent 12 }}
          ports:
            - {name: public, containerPort: 8080}
            - {name: check, containerPort: 8081}
            - {name: grpc, containerPort: 9001}
            - {name: tls, containerPort: 9443}
            - {name: ops, containerPort: 9090}
          {{- include "keyturn.container" $this | nindent 10 }}
      {{- if .Values.smtp.passwordSecretRef.name }}
          volumeMounts:
            - {name: smtp, mountPath: /var/run/keyturn/smtp, readOnly: true}
      volumes:
        - name: smtp
          secret:
            secretName: {{ quote .Values.smtp.passwordSecretRef.name }}
            items:
              - {key: {{ quote .Values.smtp.passwordSecretRef.key }}, path: password}
      {{- end }}
