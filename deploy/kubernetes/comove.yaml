# All state is in Kafka, so the pods are alike and need no disk.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: comove
spec:
  replicas: 2
  # A pod with a new config or image would only stand by until the old ones have gone.
  strategy: { type: Recreate }
  selector:
    matchLabels: { app.kubernetes.io/name: comove }
  template:
    metadata:
      labels: { app.kubernetes.io/name: comove }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 45
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: comove }
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: comove
          image: comove
          args: [run, /etc/comove/comove.toml, --serve, "8050", --host, 0.0.0.0, --log-format, json]
          envFrom:
            - secretRef: { name: comove }
          ports:
            - { name: http, containerPort: 8050 }
          startupProbe:
            httpGet: { path: /livez, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 5
          # It passes during a restore of any length, and while Kafka or Dask is away.
          livenessProbe:
            httpGet: { path: /livez, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests: { cpu: "1", memory: 1Gi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
            - { name: config, mountPath: /etc/comove, readOnly: true }
      volumes:
        - name: tmp
          emptyDir: { sizeLimit: 1Gi }
        - name: config
          configMap: { name: comove }
---
apiVersion: v1
kind: Service
metadata:
  name: comove
  labels: { app.kubernetes.io/name: comove }
spec:
  selector: { app.kubernetes.io/name: comove }
  sessionAffinity: ClientIP # a page's updates follow on from what one process has sent it
  ports:
    - { name: http, port: 8050, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: comove
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app.kubernetes.io/name: comove }
