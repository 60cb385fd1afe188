apiVersion: v1
kind: Service
metadata:
  name: influxdb
spec:
  clusterIP: None
  selector: { app.kubernetes.io/name: influxdb }
  ports:
    - { name: influxdb, port: 8086 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: influxdb
spec:
  serviceName: influxdb
  selector:
    matchLabels: { app.kubernetes.io/name: influxdb }
  template:
    metadata:
      labels: { app.kubernetes.io/name: influxdb }
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: influxdb
          image: influxdb:2.8.0
          ports:
            - { name: influxdb, containerPort: 8086 }
          # The INIT variables apply only to the first start. The bucket keeps data for ever, which a replay of old
          # files needs.
          env:
            - { name: DOCKER_INFLUXDB_INIT_MODE, value: setup }
            - { name: DOCKER_INFLUXDB_INIT_USERNAME, value: taxiflow }
            - { name: DOCKER_INFLUXDB_INIT_ORG, value: taxiflow }
            - { name: DOCKER_INFLUXDB_INIT_BUCKET, value: taxiflow }
            - name: DOCKER_INFLUXDB_INIT_PASSWORD
              valueFrom:
                secretKeyRef: { name: taxiflow-secrets, key: INFLUX_PASSWORD }
            - name: DOCKER_INFLUXDB_INIT_ADMIN_TOKEN
              valueFrom:
                secretKeyRef: { name: taxiflow-secrets, key: TAXIFLOW_INFLUX__TOKEN }
            - { name: INFLUXD_REPORTING_DISABLED, value: "true" }
            # At its default level, InfluxDB logs two lines for each query.
            - { name: INFLUXD_LOG_LEVEL, value: warn }
          readinessProbe:
            httpGet: { path: /health, port: influxdb }
            periodSeconds: 5
            timeoutSeconds: 3
          resources:
            requests: { cpu: 250m, memory: 512Mi }
            # A pod cannot rotate its own log. The kubelet does that, and this limit bounds the log if it does not.
            limits: { memory: 4Gi, ephemeral-storage: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: data, mountPath: /var/lib/influxdb2 }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 20Gi }
