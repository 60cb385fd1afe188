apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: taxiflow
  # These annotations are for ingress-nginx. Any other controller must pass WebSocket upgrades and the Host header, and
  # must leave idle sockets open.
  annotations:
    nginx.ingress.kubernetes.io/proxy-read-timeout: "3600"
    nginx.ingress.kubernetes.io/proxy-send-timeout: "3600"
    # The gateway limits bodies itself. This is the most that its settings allow, so a phone's backlog gets through.
    nginx.ingress.kubernetes.io/proxy-body-size: 64m
    # A phone may have its token in the path or the query.
    nginx.ingress.kubernetes.io/enable-access-log: "false"
spec:
  rules:
    - host: taxiflow.localhost
      http:
        # An Ingress cannot exclude a path, so this list names every path of the gateway except /metrics.
        paths:
          - path: /api
            pathType: Prefix
            backend: &gateway
              service:
                name: taxiflow
                port: { name: http }
          - { path: /osmand, pathType: Prefix, backend: *gateway }
          - { path: /ws, pathType: Prefix, backend: *gateway }
          - { path: /health, pathType: Exact, backend: *gateway }
          - { path: /healthz, pathType: Exact, backend: *gateway }
          - { path: /readyz, pathType: Prefix, backend: *gateway }
          # These are the dashboard's files. Some versions of ingress-nginx refuse a dot in a path of the other types.
          - { path: /, pathType: Exact, backend: *gateway }
          - { path: /assets, pathType: Prefix, backend: *gateway }
          - { path: /icon.svg, pathType: ImplementationSpecific, backend: *gateway }
          - { path: /index.html, pathType: ImplementationSpecific, backend: *gateway }
          - { path: /licences.txt, pathType: ImplementationSpecific, backend: *gateway }
