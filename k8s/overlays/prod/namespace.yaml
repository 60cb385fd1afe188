apiVersion: v1
kind: Namespace
metadata:
  name: taxiflow
  labels:
    pod-security.kubernetes.io/enforce: restricted
