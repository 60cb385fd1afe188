# Services never call each other, so only Prometheus may connect. The gateway also has a policy of its own.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: taxiflow
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: taxiflow }
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: monitoring }
      ports: [{ port: 8000 }]
