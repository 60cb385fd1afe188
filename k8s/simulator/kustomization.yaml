# A simulated fleet, for an overlay to add to its resources.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../template]
nameSuffix: -simulator
labels:
  - pairs: { app.kubernetes.io/component: simulator }
    includeSelectors: true
patches:
  - patch: |
      apiVersion: apps/v1
      kind: Deployment
      metadata: { name: taxiflow }
      spec:
        # Two simulators at once would send fixes for the same taxis.
        strategy: { type: Recreate, rollingUpdate: null }
        template:
          spec:
            containers:
              - name: taxiflow
                command: [taxiflow-producer]
                resources:
                  requests: { cpu: 50m, memory: 64Mi }
                  limits: { memory: 512Mi }
