apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: taxiflow-processor
spec:
  scaleTargetRef: { name: taxiflow-processor }
  minReplicaCount: 2
  # This equals kafka.partitions, because a further copy would have no shard.
  maxReplicaCount: 12
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        # A shard is paused while it moves, which adds lag. These windows keep that lag from causing the next move.
        scaleUp: { stabilizationWindowSeconds: 60 }
        scaleDown:
          stabilizationWindowSeconds: 600
          policies: [{ type: Pods, value: 1, periodSeconds: 120 }]
  triggers:
    - type: kafka
      authenticationRef: { name: taxiflow-kafka }
      metadata:
        bootstrapServersFromEnv: TAXIFLOW_KAFKA__BROKERS
        # If kafka.topic_prefix is set, put it before both the group and the topic.
        consumerGroup: taxiflow-processor
        topic: taxi.raw_data.stream
        # This is the lag for each copy, in records. Offsets are committed with the checkpoints, so a second or two of
        # input always counts as lag.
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
