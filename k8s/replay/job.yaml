apiVersion: batch/v1
kind: Job
metadata:
  name: taxiflow-replay
spec:
  # When a pod fails, the next pod resumes its run.
  backoffLimit: 6
  template:
    metadata:
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8000"
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 40
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: taxiflow
          image: taxiflow:0.1.0
          command: [taxiflow-producer]
          envFrom:
            - configMapRef: { name: taxiflow-settings }
            - secretRef: { name: taxiflow-secrets }
          env:
            - { name: TAXIFLOW_INPUT__PATHS, value: /data }
          ports:
            - { name: http, containerPort: 8000 }
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            initialDelaySeconds: 60
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 3
          # This must be more than input.sort_memory_mb.
          resources:
            requests: { cpu: 250m, memory: 1Gi }
            limits: { memory: 1536Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: data, mountPath: /data, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: data
          persistentVolumeClaim: { claimName: taxiflow-data, readOnly: true }
        - name: tmp
          emptyDir: {}
