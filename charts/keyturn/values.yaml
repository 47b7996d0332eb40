# The URL at which clients reach the public listener, and the iss claim. It may have a path. Changing it ends every token.
# Default: http://keyturn.NAMESPACE.svc:8080, which works inside the cluster only.
issuer: ""
# The default audience. Default: the issuer.
audience: ""
# The API server's --api-audiences, where they are not https://kubernetes.default.svc.cluster.local.
apiAudiences: []
# The domain whose hosts share the login cookie. Default: the issuer's host alone.
cookieDomain: ""
# The name of the login cookie. Two installs under one domain each need their own. Default: keyturn_session.
cookieName: ""
# Addresses or CIDRs of the proxies before the public listener. Without them, all clients share one login rate limit.
trustedProxies: []
# Origins whose scripts may call the public routes.
corsOrigins: []
# The name on the login page and in mail.
title: ""
# Lives of an access token and of a login, such as 5m and 24h. Default: 15m and 168h.
accessTokenTTL: ""
sessionTTL: ""
# debug, info, warn or error. Audit events are written at any level.
logLevel: info

# Create a User of this name, with the AuthRole admin and a generated password, if there is no User.
# That role grants nothing until one of your policies asks for it.
firstAdmin: ""
# Create the SigningKey default if there is no SigningKey.
defaultSigningKey: true

registration:
  # Let anybody create an account. It also gives the servers the right to create Users and Secrets.
  enabled: false
  # AuthRoles of a new account.
  roles: []

identityProviders:
  # Give the servers the right to create a User at a first login through an IdentityProvider.
  createUsers: false

# Mail, for address verification and password reset.
smtp:
  # smtp://user@host:587 (STARTTLS) or smtps://user@host:465.
  url: ""
  from: ""
  # A Secret in this namespace with the password.
  passwordSecretRef:
    name: ""
    key: password

image:
  # No registry serves this name: load the image into the nodes, or push it and name your own.
  repository: keyturn.local/keyturn
  # Default: the chart's appVersion.
  tag: ""
  # sha256:..., which overrides the tag.
  digest: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

crds:
  # Install and upgrade the CRDs. An uninstall keeps them. Turn this off in every release but one of a cluster.
  install: true

admission:
  # At kubectl apply, refuse a bad AccessPolicy or a duplicate login name, and warn of a wrong namespace or a missing role.
  # While no server answers, everything passes.
  enabled: true

tls:
  # Your own Secret (tls.crt, tls.key, ca.crt) for the listener that the API server calls.
  # It must be good for keyturn-webhook.NAMESPACE.svc. Default: the controller makes and renews keyturn-tls.
  secretName: ""
  # Further names and addresses for the certificate that the controller makes.
  extraHosts: []
  # A Secret (tls.crt, tls.key) that makes the public listener speak TLS.
  publicSecretName: ""

# The Service keyturn, which has the public listener and no other.
service:
  type: ClusterIP
  port: 8080
  # For NodePort and LoadBalancer. Cluster hides the clients' addresses, so that they share one login rate limit.
  externalTrafficPolicy: Local
  annotations: {}

# The Service keyturn-webhook.
webhookService:
  # A fixed address, for an API server that has it in its token webhook file.
  clusterIP: ""

# Each of these two routes the issuer's host and path to the public listener.
ingress:
  enabled: false
  className: ""
  annotations: {}
  # The Secret with the host's certificate. Default: the ingress controller's own.
  tlsSecretName: ""
httpRoute:
  enabled: false
  parentRefs: []
  annotations: {}

networkPolicy:
  # Limit who may connect.
  enabled: false
  # Each is a list of NetworkPolicy peers.
  # The public listener. Empty: anybody.
  publicFrom: []
  # The API server's listener. No selector describes an API server, so give an ipBlock. Empty: anybody.
  webhookFrom: []
  # /check, /introspect, /verify and Envoy's gRPC. Empty: nobody.
  checkFrom:
    - namespaceSelector: {}
  # /metrics. Empty: nobody.
  metricsFrom:
    - namespaceSelector: {}

monitoring:
  # These two need the Prometheus Operator's CRDs. The labels are those that your Prometheus selects.
  serviceMonitor:
    enabled: false
    labels: {}
  prometheusRule:
    enabled: false
    labels: {}
  # A ConfigMap for Grafana's dashboard sidecar.
  dashboard:
    enabled: false
    labels:
      grafana_dashboard: "1"

controller:
  # One leads. 0 pauses it, as a restore needs.
  replicas: 1
  extraArgs: []
  extraEnv: []
  resources:
    requests: {cpu: 50m, memory: 128Mi}
    limits: {memory: 512Mi}
  podAnnotations: {}
  podLabels: {}
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}

server:
  replicas: 2
  # Any other flag of keyturn serve, such as --max-sessions-per-user=1.
  extraArgs: []
  # Further environment variables, as in a container's env, such as {name: GOGC, value: "200"}.
  extraEnv: []
  # How long a stopping pod keeps serving, while proxies learn that it is going.
  drainSeconds: 5
  # No CPU limit: throttling would delay every request of every app.
  # Go's garbage collector and the password hashing keep to the memory limit.
  resources:
    requests: {cpu: 100m, memory: 256Mi}
    limits: {memory: 512Mi}
  podDisruptionBudget:
    enabled: true
    maxUnavailable: 1
  autoscaling:
    enabled: false
    minReplicas: 2
    maxReplicas: 6
    # Of the CPU request.
    targetCPUUtilizationPercentage: 80
  # Default: spread over nodes and zones where possible.
  topologySpreadConstraints: []
  podAnnotations: {}
  podLabels: {}
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}
