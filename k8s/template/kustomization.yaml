# The resources that every service has. A service adds its name, its command and its CPU and memory: see
# ../base/processor.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [deployment.yaml, disruption-budget.yaml]
labels:
  - pairs: { app.kubernetes.io/name: taxiflow }
    includeSelectors: true
