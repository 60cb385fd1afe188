apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: taxiflow
spec:
  maxUnavailable: 1
  # Otherwise an outage of Kafka, in which no pod is ready, would stop nodes from draining.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app.kubernetes.io/name: taxiflow }
