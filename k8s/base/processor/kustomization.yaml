apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../template]
nameSuffix: -processor
labels:
  - pairs: { app.kubernetes.io/component: processor }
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
                command: [taxiflow-processor]
                resources:
                  requests: { cpu: 250m, memory: 256Mi }
                  limits: { memory: 2Gi }
