{{- with .Values.ingress }}
{{- if .enabled }}
{{- $host := include "keyturn.host" $ }}
apiVersion: networking.k8s.io/v1
kind: Ingress
{{ include "keyturn.metadata" (dict "root" $ "name" "keyturn" "annotations" .annotations) }}
spec:
  {{- with .className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- if hasPrefix "https://" $.Values.issuer }}
  tls:
    - hosts: [{{ quote $host }}]
      {{- with .tlsSecretName }}
      secretName: {{ quote . }}
      {{- end }}
  {{- end }}
  rules:
    - host: {{ quote $host }}
      http:
        paths:
          - path: {{ include "keyturn.path" $ | quote }}
            pathType: Prefix
            backend:
              service: {name: keyturn, port: {name: public}}
{{- end }}
{{- end }}
{{- with .Values.httpRoute }}
{{- if .enabled }}
{{- if not .parentRefs }}
{{- fail "httpRoute.parentRefs must name a Gateway" }}
{{- end }}
---
apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
{{ include "keyturn.metadata" (dict "root" $ "name" "keyturn" "annotations" .annotations) }}
spec:
  parentRefs:
    {{- toYaml .parentRefs | nindent 4 }}
  hostnames: [{{ include "keyturn.host" $ | quote }}]
  rules:
    - matches:
        - path: {type: PathPrefix, value: {{ include "keyturn.path" $ | quote }}}
      backendRefs:
        - {name: keyturn, port: {{ $.Values.service.port }}}
{{- end }}
{{- end }}
