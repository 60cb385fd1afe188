# docs/operations.md says what each alert means and what to do. alerts.test.yml shows when each fires.
groups:
  - name: taxiflow
    rules:
      - alert: TaxiflowServiceDown
        # A copy that has stopped also disappears from service discovery, so `up` cannot show it.
        expr: >-
          absent(taxiflow_stage_records_total{stage="processor"})
          or absent(taxiflow_stage_records_total{stage="geo"})
          or absent(taxiflow_stage_records_total{stage="redis-sink"})
          or absent(taxiflow_stage_records_total{stage="influx-sink"})
          or absent(taxiflow_stage_records_total{stage="gateway"})
          or absent(taxiflow_stage_records_total{stage="notifier"})
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No copy of {{ $labels.stage }} is running.

      - alert: TaxiflowNoShards
        # In an outage of Kafka no lag can be measured, but the processors lose their shards.
        expr: sum(taxiflow_shards{stage="processor"}) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Processors are running, but none has a shard. Kafka is probably down.

      - alert: TaxiflowUpgradeNeeded
        expr: sum by (stage) (taxiflow_partitions_awaiting_upgrade) > 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: A copy of {{ $labels.stage }} waits at a record that a later release wrote. Upgrade it.

      - alert: TaxiflowStalled
        expr: >-
          taxiflow_consumer_lag > 0
          and rate(taxiflow_stage_records_total[2m]) == 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: A copy of {{ $labels.stage }} has records waiting, and reads none.

      - alert: TaxiflowLagging
        # A record holds from one fix to a thousand, so lag is measured as the time that the backlog takes to read.
        expr: >-
          taxiflow_consumer_lag > 100
          and taxiflow_consumer_lag / (rate(taxiflow_stage_records_total[5m]) > 0) > 60
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: A copy of {{ $labels.stage }} is more than a minute behind.

      - alert: TaxiflowCheckpointsFailing
        expr: sum by (stage) (increase(taxiflow_checkpoint_failures_total[5m])) > 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: Shards of {{ $labels.stage }} keep failing to save their state.

      - alert: TaxiflowStoreWritesFailing
        expr: sum by (stage) (increase(taxiflow_sink_failures_total[2m])) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: The writes of {{ $labels.stage }} keep failing.

      - alert: TaxiflowManyRejects
        expr: >-
          sum by (reason) (rate(taxiflow_rejects_total[5m]))
          > 0.05 * scalar(sum(rate(taxiflow_fixes_total[5m])))
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: More than 5% of the input is rejected as {{ $labels.reason }}.

      - alert: TaxiflowTooManyTaxis
        expr: >-
          sum(increase(taxiflow_gateway_refusals_total{limit="taxis"}[30m])) > 0
          or sum(increase(taxiflow_rejects_total{reason="too_many_taxis"}[30m])) > 0
        labels: { severity: critical }
        annotations:
          summary: Devices with new ids are refused, because the fleet has reached processor.max_taxis.

      - alert: TaxiflowFixesForwarded
        expr: sum(increase(taxiflow_forwarded_fixes_total[5m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: A producer does not partition by the murmur2 hash of the taxi id, so its fixes have to be forwarded.

      - alert: TaxiflowDeviceFixesRefused
        expr: sum(increase(taxiflow_gateway_device_fixes_total{outcome="unavailable"}[2m])) > 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: Devices get 503, because Kafka does not take their fixes.

      - alert: TaxiflowWebhookFailing
        expr: >-
          sum by (webhook) (increase(taxiflow_webhook_failures_total[5m])) > 0
          unless sum by (webhook) (increase(taxiflow_notifications_total{outcome="delivered"}[5m])) > 0
          or max by (webhook) (taxiflow_webhook_gone) == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The webhook {{ $labels.webhook }} takes no alerts.

      - alert: TaxiflowRecordsLost
        # A service finds a loss when it starts, so its first sample may already count the loss.
        expr: >-
          increase(taxiflow_lost_records_total[30m]) > 0
          or (taxiflow_lost_records_total > 0 unless last_over_time(taxiflow_lost_records_total[1h] offset 30m))
        labels: { severity: critical }
        annotations:
          summary: Kafka deleted records before they were read.

      - alert: TaxiflowPartitionRewound
        # A service may find this when it starts too.
        expr: >-
          increase(taxiflow_partition_rewinds_total[30m]) > 0
          or (taxiflow_partition_rewinds_total > 0
          unless last_over_time(taxiflow_partition_rewinds_total[1h] offset 30m))
        labels: { severity: critical }
        annotations:
          summary: A partition no longer has the records that were read from it ({{ $labels.cause }}).

      - alert: TaxiflowHistoryRefused
        expr: sum(increase(taxiflow_history_points_refused_total[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: InfluxDB refuses points for good.

      - alert: TaxiflowErasureRefused
        expr: sum(increase(taxiflow_history_erasures_total{outcome="refused"}[1h])) > 0
        labels: { severity: warning }
        annotations:
          summary: History still has a taxi that was erased, because InfluxDB cannot or may not delete.

      - alert: TaxiflowShardPanicked
        expr: sum by (stage) (increase(taxiflow_shard_panics_total[30m])) > 0
        labels: { severity: warning }
        annotations:
          summary: A shard of {{ $labels.stage }} panicked, and was restored.
