# Dask holds nothing that is not asked of it again, so any of these pods may be lost.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: dask-scheduler
spec:
  replicas: 1
  strategy: { type: Recreate } # two schedulers behind one name would split the workers
  selector:
    matchLabels: { app.kubernetes.io/name: dask-scheduler }
  template:
    metadata:
      labels: { app.kubernetes.io/name: dask-scheduler }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # Dask would read the DASK_SCHEDULER_* variables as settings
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: dask-scheduler
          image: comove
          command: [dask]
          args: [scheduler, --port, "8786", --no-dashboard, --dashboard-address, ":8787"]
          ports:
            - { name: dask, containerPort: 8786 }
            - { name: http, containerPort: 8787 }
          startupProbe:
            httpGet: { path: /health, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          readinessProbe:
            httpGet: { path: /health, port: http }
            timeoutSeconds: 5
          livenessProbe:
            httpGet: { path: /health, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests: { cpu: 250m, memory: 512Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: tmp
          emptyDir: { sizeLimit: 1Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: dask-scheduler
spec:
  selector: { app.kubernetes.io/name: dask-scheduler }
  ports:
    - { name: dask, port: 8786, targetPort: dask }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: dask-worker
spec:
  replicas: 2
  strategy: { type: Recreate } # an old worker must not be given a new version's fits
  selector:
    matchLabels: { app.kubernetes.io/name: dask-worker }
  template:
    metadata:
      labels: { app.kubernetes.io/name: dask-worker }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # Dask would read the DASK_SCHEDULER_* variables as settings
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: dask-worker
          image: comove
          command: [dask]
          args:
            - worker
            - tcp://dask-scheduler:8786
            - --nthreads=1
            - --no-nanny
            - --no-dashboard
            - --dashboard-address=:8787
          ports:
            - { name: http, containerPort: 8787 }
          startupProbe:
            httpGet: { path: /health, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          readinessProbe:
            httpGet: { path: /health, port: http }
            timeoutSeconds: 5
          livenessProbe:
            httpGet: { path: /health, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 12
          resources:
            requests: { cpu: "1", memory: 1Gi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: tmp
          emptyDir: { sizeLimit: 1Gi }
---
# Whoever reaches Dask can run code on it.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: dask
spec:
  podSelector:
    matchExpressions:
      - { key: app.kubernetes.io/name, operator: In, values: [dask-scheduler, dask-worker] }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchExpressions:
              - key: app.kubernetes.io/name
                operator: In
                values: [comove, dask-scheduler, dask-worker]
