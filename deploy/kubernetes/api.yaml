apiVersion: apps/v1
kind: Deployment
metadata:
  name: faultwatch-api
spec:
  replicas: 2
  selector:
    matchLabels: {app: faultwatch, role: api}
  template:
    metadata:
      labels: {app: faultwatch, role: api}
    spec:
      # Otherwise the Service below would set FAULTWATCH_PORT to tcp://...
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: faultwatch, role: api}
      containers:
        - name: api
          image: faultwatch
          args: [api]
          envFrom:
            - secretRef: {name: faultwatch-archive, optional: true} # see docs/operations.md
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: faultwatch, key: redis-password}
            - name: FAULTWATCH_REDIS
              value: redis://:$(REDIS_PASSWORD)@faultwatch-redis:6379
            - name: FAULTWATCH_TOKENS
              valueFrom:
                secretKeyRef: {name: faultwatch, key: tokens}
          ports:
            - {name: http, containerPort: 8000}
          # A new pod must reach the store and see workers. After that it stays in service without
          # them: it keeps samples until a worker is back, and tells the operators what is wrong.
          startupProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 150
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          lifecycle:
            preStop:
              exec:
                command: [sleep, "5"] # until the Service has stopped sending requests here
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: kernels, mountPath: /var/cache/faultwatch}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: kernels, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: faultwatch
spec:
  selector: {app: faultwatch, role: api}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: faultwatch-api
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: faultwatch, role: api}
