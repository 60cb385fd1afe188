apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: taxiflow-processor
spec:
  scaleTargetRef: { name: taxiflow-processor }
  minReplicaCount: 2
  # kafka.partitions: a copy beyond that would have no shard.
  maxReplicaCount: 12
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        # Shards rest while they move, which adds lag. These pauses keep that from setting off the next move.
        scaleUp: { stabilizationWindowSeconds: 60 }
        scaleDown:
          stabilizationWindowSeconds: 600
          policies: [{ type: Pods, value: 1, periodSeconds: 120 }]
  triggers:
    - type: kafka
      authenticationRef: { name: taxiflow-kafka }
      metadata:
        bootstrapServersFromEnv: TAXIFLOW_KAFKA__BROKERS
        # With a kafka.topic_prefix, put it before both of these.
        consumerGroup: taxiflow-processor
        topic: taxi.raw_data.stream
        # Records for each copy. Offsets move with the checkpoints, so a second or two of input always counts as lag.
        lagThreshold: "20000"
        offsetResetPolicy: earliest
        tls: enable
        sasl: scram_sha512
---
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  name: taxiflow-kafka
spec:
  secretTargetRef:
    - { parameter: username, name: taxiflow-secrets, key: TAXIFLOW_KAFKA__PROPERTIES__SASL_USERNAME }
    - { parameter: password, name: taxiflow-secrets, key: TAXIFLOW_KAFKA__PROPERTIES__SASL_PASSWORD }
