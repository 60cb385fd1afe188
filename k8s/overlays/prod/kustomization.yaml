# For managed Kafka, Redis and InfluxDB, and live devices. Replace every example.com here and in settings.env.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: taxiflow
resources:
  - namespace.yaml
  - ../../base
  - autoscaling.yaml
images:
  - { name: taxiflow, newName: registry.example.com/taxiflow, newTag: 0.1.0 }
# KEDA sets the number of processors.
replicas:
  - { name: taxiflow-gateway, count: 2 }
  - { name: taxiflow-redis-sink, count: 2 }
  - { name: taxiflow-geo, count: 2 }
  - { name: taxiflow-influx-sink, count: 2 }
configMapGenerator:
  - name: taxiflow-settings
    behavior: merge
    envs: [settings.env]
patches:
  - target: { kind: Ingress }
    patch: |
      - { op: replace, path: /spec/rules/0/host, value: taxiflow.example.com }
      - { op: add, path: /spec/tls, value: [{ hosts: [taxiflow.example.com], secretName: taxiflow-tls }] }
  # The operator creates this Secret outside the repository: see secrets.env.example.
  - patch: |
      $patch: delete
      apiVersion: v1
      kind: Secret
      metadata: { name: taxiflow-secrets }
