apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../template]
nameSuffix: -notifier
labels:
  - pairs: { app.kubernetes.io/component: notifier }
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
                command: [taxiflow-notifier]
                resources:
                  requests: { cpu: 50m, memory: 64Mi }
                  limits: { memory: 256Mi }
