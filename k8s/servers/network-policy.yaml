apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: taxiflow-servers
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/part-of: taxiflow-servers }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { app.kubernetes.io/name: taxiflow }
