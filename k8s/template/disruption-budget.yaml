apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: taxiflow
spec:
  maxUnavailable: 1
  # No pod is ready during an outage of Kafka. Without this policy, such an outage would stop nodes from draining.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app.kubernetes.io/name: taxiflow }
