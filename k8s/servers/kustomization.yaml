# One Kafka, one Redis and one InfluxDB, with no replicas and no TLS: for development only.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [kafka.yaml, redis.yaml, influxdb.yaml, network-policy.yaml]
labels:
  - pairs: { app.kubernetes.io/part-of: taxiflow-servers }
    includeTemplates: true
