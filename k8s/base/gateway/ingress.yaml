apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: taxiflow
  # For ingress-nginx. Another controller has to pass WebSocket upgrades and the Host header, and leave sockets open.
  annotations:
    nginx.ingress.kubernetes.io/proxy-read-timeout: "3600"
    nginx.ingress.kubernetes.io/proxy-send-timeout: "3600"
    nginx.ingress.kubernetes.io/proxy-body-size: 4m
spec:
  rules:
    - host: taxiflow.localhost
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service:
                name: taxiflow
                port: { name: http }
