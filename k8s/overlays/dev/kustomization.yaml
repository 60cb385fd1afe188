# Everything in one namespace of a local cluster, on a simulated fleet.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: taxiflow-dev
resources:
  - namespace.yaml
  - ../../base
  - ../../servers
  - ../../simulator
configMapGenerator:
  - name: taxiflow-settings
    behavior: merge
    literals:
      - TAXIFLOW_KAFKA__BROKERS=kafka:9092
      - TAXIFLOW_KAFKA__RETENTION=1d
      - TAXIFLOW_REDIS__URL=redis://redis:6379
      - TAXIFLOW_INFLUX__URL=http://influxdb:8086
      - TAXIFLOW_INFLUX__ORG=taxiflow
      - TAXIFLOW_INFLUX__DATABASE=taxiflow
      - TAXIFLOW_GATEWAY__ANONYMOUS_ROLE=read
      - TAXIFLOW_LOG__FORMAT=text
secretGenerator:
  - name: taxiflow-secrets
    behavior: merge
    literals:
      - TAXIFLOW_INFLUX__TOKEN=taxiflow-local-token
      - INFLUX_PASSWORD=taxiflow-local-password
