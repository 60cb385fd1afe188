apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../template]
nameSuffix: -redis-sink
labels:
  - pairs: { app.kubernetes.io/component: redis-sink }
    includeSelectors: true
patches:
  - patch: |
      apiVersion: apps/v1
      kind: Deployment
      metadata: { name: taxiflow }
      spec:
        template:
          spec:
            containers:
              - name: taxiflow
                command: [taxiflow-redis-sink]
                resources:
                  requests: { cpu: 100m, memory: 128Mi }
                  limits: { memory: 512Mi }
