# A worker has no port and needs no probe: one that hangs ends itself, and its leases run out.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: faultwatch-worker
spec:
  replicas: 2
  minReadySeconds: 10
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app: faultwatch, role: worker}
  template:
    metadata:
      labels: {app: faultwatch, role: worker}
    spec:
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
            matchLabels: {app: faultwatch, role: worker}
      initContainers:
        # Compiling here keeps a rollout from stopping an old worker before the new one can work.
        - name: compile
          image: faultwatch
          command: [python, -c, "from service.compiling import warm_up; warm_up(print)"]
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: kernels, mountPath: /var/cache/faultwatch}
            - {name: tmp, mountPath: /tmp}
      containers:
        - name: worker
          image: faultwatch
          args: [worker]
          envFrom:
            - secretRef: {name: faultwatch-archive, optional: true} # see docs/operations.md
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: faultwatch, key: redis-password}
            - name: FAULTWATCH_REDIS
              value: redis://:$(REDIS_PASSWORD)@faultwatch-redis:6379
            # A restarted container then takes its partitions back at once.
            - name: FAULTWATCH_WORKER_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
          resources:
            requests: {cpu: "1", memory: 1Gi}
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
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: faultwatch-worker
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: faultwatch, role: worker}
