# Run these with `promtool test rules alerts.test.yml`.
# Each case lists every alert that fires, so it also shows that no other alert does.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a healthy pipeline, with a failure that passes and an idle sink
    interval: 1m
    input_series:
      - &processor { series: 'taxiflow_stage_records_total{stage="processor"}', values: 0+6000x60 }
      - &geo { series: 'taxiflow_stage_records_total{stage="geo"}', values: 0+600x60 }
      - &redis-sink { series: 'taxiflow_stage_records_total{stage="redis-sink"}', values: 0+6000x60 }
      - &idle-influx-sink { series: 'taxiflow_stage_records_total{stage="influx-sink"}', values: 500x60 }
      - &gateway { series: 'taxiflow_stage_records_total{stage="gateway"}', values: 0+6000x60 }
      - &notifier { series: 'taxiflow_stage_records_total{stage="notifier"}', values: 0x60 }
      - { series: 'taxiflow_shards{stage="processor", instance="working"}', values: 4x60 }
      - { series: 'taxiflow_shards{stage="processor", instance="standing-by"}', values: 0x60 }
      - { series: 'taxiflow_webhook_failures_total{webhook="ops"}', values: 0+1x60 }
      - { series: 'taxiflow_notifications_total{webhook="ops", outcome="delivered"}', values: 0+9x60 }
      - { series: 'taxiflow_consumer_lag{stage="processor"}', values: 300x60 }
      - { series: 'taxiflow_consumer_lag{stage="influx-sink"}', values: 0x60 }
      - { series: 'taxiflow_checkpoint_failures_total{stage="processor"}', values: 0x17 1x42 }
      - { series: 'taxiflow_sink_failures_total{stage="redis-sink"}', values: 0x17 3x42 }
      - { series: 'taxiflow_fixes_total{outcome="accepted"}', values: 0+1000x60 }
      - { series: 'taxiflow_rejects_total{reason="late"}', values: 0+10x60 }
      - { series: taxiflow_lost_records_total, values: 0x60 }
      - { series: 'taxiflow_rejects_total{reason="too_many_taxis"}', values: 0x60 }
      - { series: taxiflow_forwarded_fixes_total, values: 0x17 9x42 }
      - { series: 'taxiflow_partitions_awaiting_upgrade{stage="redis-sink"}', values: 0x17 1x3 0x38 }
    promql_expr_test:
      - expr: &firing count by (alertname, stage, reason, webhook) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples: []

  - name: two services are gone
    interval: 1m
    input_series: [*processor, *idle-influx-sink, *gateway, *notifier]
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - { labels: '{alertname="TaxiflowServiceDown", stage="geo"}', value: 1 }
          - { labels: '{alertname="TaxiflowServiceDown", stage="redis-sink"}', value: 1 }

  - name: one stage is slow, and another cannot reach its store
    interval: 1m
    input_series:
      - *processor
      - *geo
      - *redis-sink
      - *idle-influx-sink
      - *gateway
      - *notifier
      - { series: 'taxiflow_consumer_lag{stage="processor"}', values: 7000+1000x60 }
      - { series: 'taxiflow_consumer_lag{stage="influx-sink"}', values: 0+6000x60 }
      - { series: 'taxiflow_sink_failures_total{stage="influx-sink"}', values: 0+30x60 }
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="TaxiflowLagging", stage="processor"}', value: 1 }
          - { labels: '{alertname="TaxiflowStalled", stage="influx-sink"}', value: 1 }
          - { labels: '{alertname="TaxiflowStoreWritesFailing", stage="influx-sink"}', value: 1 }

  - name: failures go on
    interval: 1m
    input_series:
      - *processor
      - *geo
      - *redis-sink
      - *idle-influx-sink
      - *gateway
      - *notifier
      - { series: 'taxiflow_checkpoint_failures_total{stage="processor"}', values: 0+1x60 }
      - { series: 'taxiflow_gateway_device_fixes_total{outcome="unavailable"}', values: 0+9x60 }
      - { series: 'taxiflow_fixes_total{outcome="accepted"}', values: 0+1000x60 }
      - { series: 'taxiflow_rejects_total{reason="future"}', values: 0+100x60 }
      - { series: 'taxiflow_gateway_refusals_total{limit="taxis"}', values: 0x17 1x42 }
      - { series: 'taxiflow_rejects_total{reason="late"}', values: 0+10x60 }
      - { series: 'taxiflow_shards{stage="processor"}', values: 4x9 0x50 }
      - { series: 'taxiflow_webhook_failures_total{webhook="ops"}', values: 0+1x60 }
      - { series: 'taxiflow_notifications_total{webhook="ops", outcome="delivered"}', values: 7x60 }
      - { series: 'taxiflow_webhook_gone{webhook="ops"}', values: 0x60 }
      - { series: 'taxiflow_webhook_gone{webhook="chat"}', values: 1x60 }
      - { series: taxiflow_history_points_refused_total, values: 0x17 5x42 }
      - { series: 'taxiflow_history_erasures_total{outcome="refused"}', values: 0x17 1x42 }
      - { series: 'taxiflow_shard_panics_total{stage="processor"}', values: 0x17 1x42 }
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="TaxiflowCheckpointsFailing", stage="processor"}', value: 1 }
          - { labels: '{alertname="TaxiflowDeviceFixesRefused"}', value: 1 }
          - { labels: '{alertname="TaxiflowManyRejects", reason="future"}', value: 1 }
          - { labels: '{alertname="TaxiflowTooManyTaxis"}', value: 1 }
          - { labels: '{alertname="TaxiflowNoShards"}', value: 1 }
          - { labels: '{alertname="TaxiflowWebhookFailing", webhook="ops"}', value: 1 }
          - { labels: '{alertname="TaxiflowWebhookFailing", webhook="chat"}', value: 1 }
          - { labels: '{alertname="TaxiflowHistoryRefused"}', value: 1 }
          - { labels: '{alertname="TaxiflowErasureRefused"}', value: 1 }
          - { labels: '{alertname="TaxiflowShardPanicked", stage="processor"}', value: 1 }

  - name: a service finds a loss before its first scrape
    interval: 1m
    input_series:
      - *processor
      - *geo
      - *redis-sink
      - *idle-influx-sink
      - *gateway
      - *notifier
      - { series: taxiflow_lost_records_total, values: 40x60 }
      - { series: 'taxiflow_partition_rewinds_total{cause="tail_lost"}', values: 1x60 }
      - { series: 'taxiflow_partition_rewinds_total{cause="recreated"}', values: 0x60 }
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - { labels: '{alertname="TaxiflowRecordsLost"}', value: 1 }
          - { labels: '{alertname="TaxiflowPartitionRewound"}', value: 1 }
      - expr: *firing
        eval_time: 45m
        exp_samples: []

  - name: the fleet is full, a producer has another partitioner, and an upgrade has left a sink behind
    interval: 1m
    input_series:
      - *processor
      - *geo
      - *redis-sink
      - *idle-influx-sink
      - *gateway
      - *notifier
      - { series: 'taxiflow_fixes_total{outcome="accepted"}', values: 0+1000x60 }
      - { series: 'taxiflow_rejects_total{reason="too_many_taxis"}', values: 0x17 1x42 }
      - { series: taxiflow_forwarded_fixes_total, values: 0+700x60 }
      - { series: 'taxiflow_partitions_awaiting_upgrade{stage="influx-sink"}', values: 2x60 }
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="TaxiflowTooManyTaxis"}', value: 1 }
          - { labels: '{alertname="TaxiflowFixesForwarded"}', value: 1 }
          - { labels: '{alertname="TaxiflowUpgradeNeeded", stage="influx-sink"}', value: 1 }
