global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: taxiflow
    # Compose's DNS gives an address for each copy of a service.
    dns_sd_configs:
      - names: [producer, processor, geo, redis-sink, influx-sink, notifier, gateway]
        type: A
        port: 8000
        refresh_interval: 10s
    relabel_configs:
      - source_labels: [__meta_dns_name]
        target_label: service
