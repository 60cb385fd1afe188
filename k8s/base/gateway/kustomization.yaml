apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../template, service.yaml, ingress.yaml, network-policy.yaml]
nameSuffix: -gateway
labels:
  - pairs: { app.kubernetes.io/component: gateway }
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
                command: [taxiflow-gateway]
                resources:
                  requests: { cpu: 250m, memory: 256Mi }
                  limits: { memory: 1Gi }
                # The live feed and the routes for devices work without the stores, so the outage of a store must not
                # remove every gateway from the Service.
                readinessProbe:
                  httpGet: { path: /readyz/feed }
                # The ingress controller needs a moment to stop sending requests here.
                lifecycle:
                  preStop:
                    exec: { command: [sleep, "5"] }
