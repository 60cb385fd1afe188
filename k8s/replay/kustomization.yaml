# One replay of the files on a volume, for an overlay to add to its resources.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [job.yaml]
labels:
  - pairs: { app.kubernetes.io/name: taxiflow, app.kubernetes.io/component: replay }
    includeTemplates: true
