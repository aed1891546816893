# kubectl apply -k deploy/kubernetes, once the secret exists: see docs/operations.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - api.yaml
  - worker.yaml
  - redis.yaml # leave out for a Redis of your own, and change FAULTWATCH_REDIS
images:
  - name: faultwatch
    newName: faultwatch # with your registry in front
    newTag: 0.1.0
