apiVersion: v1
kind: Service
metadata:
  name: taxiflow
spec:
  selector: { app.kubernetes.io/name: taxiflow }
  ports:
    - { name: http, port: 8000, targetPort: http }
