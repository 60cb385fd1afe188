apiVersion: v1
kind: Namespace
metadata:
  name: taxiflow-dev
  labels:
    pod-security.kubernetes.io/enforce: restricted
