apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../template]
nameSuffix: -geo
labels:
  - pairs: { app.kubernetes.io/component: geo }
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
                command: [taxiflow-geo]
                resources:
                  requests: { cpu: 100m, memory: 256Mi }
                  limits: { memory: 2Gi }
