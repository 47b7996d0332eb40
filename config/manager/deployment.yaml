apiVersion: apps/v1
kind: Deployment
metadata: {name: keyturn-controller, namespace: keyturn}
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: keyturn, app.kubernetes.io/component: controller}
  template:
    metadata:
      labels: {app.kubernetes.io/name: keyturn, app.kubernetes.io/component: controller}
    spec:
      serviceAccountName: keyturn-controller
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: controller
          image: keyturn.local/keyturn
          imagePullPolicy: IfNotPresent
          args:
            - controller
            - --namespace=$(POD_NAMESPACE)
            - --ops-addr=:9090
            - --log-level=info
            - --leader-elect=true
            - --audience=$(ISSUER)
            - --default-signing-key=true
            - --tls-hosts=keyturn-webhook.$(POD_NAMESPACE).svc
            - --webhook-configuration=keyturn-admission-$(POD_NAMESPACE)
          env:
            - name: POD_NAMESPACE
              valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
            - name: ISSUER
              value: http://keyturn.$(POD_NAMESPACE).svc:8080
            - name: KEYTURN_MEMORY_LIMIT
              valueFrom: {resourceFieldRef: {resource: limits.memory, divisor: "1"}}
          ports:
            - {name: ops, containerPort: 9090}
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
          resources:
            requests: {cpu: 50m, memory: 128Mi}
            limits: {memory: 512Mi}
