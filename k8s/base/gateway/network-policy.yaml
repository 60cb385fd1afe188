# The gateway checks its callers itself, so the ingress controller may be anywhere.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: taxiflow
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: taxiflow }
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 8000 }]
