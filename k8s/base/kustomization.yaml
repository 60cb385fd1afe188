# The services, with no input and no servers. An overlay adds the servers' addresses, and says who may call the gateway.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - processor
  - geo
  - redis-sink
  - influx-sink
  - notifier
  - gateway
  - network-policy.yaml
configMapGenerator:
  - name: taxiflow-settings
    literals:
      - TAXIFLOW_LOG__FORMAT=json
      - TAXIFLOW_SERVICE__DRAIN_TIMEOUT=25s
secretGenerator:
  - name: taxiflow-secrets
