# Taxiflow on one machine. docs/deployment.md has the details.
#
#   docker compose up --build                          a simulated fleet, on http://localhost:8000
#   REPLAY_DIR=~/t-drive docker compose up --build     replay a folder once instead
#   docker compose up --build --scale processor=3
#   docker compose --profile monitoring up --build     with Grafana on http://localhost:3000
#
# Any setting, such as TAXIFLOW_RULES__SPEED_LIMIT_KMH=60, can go in a file named .env beside this one.
name: taxiflow

x-settings: &settings
  TAXIFLOW_KAFKA__BROKERS: kafka:19092
  TAXIFLOW_REDIS__URL: redis://redis:6379
  TAXIFLOW_INFLUX__URL: http://influxdb:8086
  TAXIFLOW_INFLUX__ORG: taxiflow
  TAXIFLOW_INFLUX__DATABASE: taxiflow
  TAXIFLOW_INFLUX__TOKEN: ${INFLUX_TOKEN:-taxiflow-local-token}

# By default, Docker keeps a container's log until the disk is full.
x-logging: &logging
  driver: json-file
  options: { max-size: 10m, max-file: "3" }

# Every Taxiflow service has these options. The image provides the health check, which asks /readyz.
x-service: &service
  build:
    context: .
    dockerfile: docker/Dockerfile
  env_file:
    - path: .env
      required: false
  environment: *settings
  logging: *logging
  depends_on:
    kafka: { condition: service_healthy }
  restart: unless-stopped
  # This must be longer than service.drain_timeout.
  stop_grace_period: 30s
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  producer:
    <<: *service
    command: [taxiflow-producer]
    environment:
      <<: *settings
      # An empty variable counts as not set, and with no paths a fleet is simulated.
      TAXIFLOW_INPUT__PATHS: ${REPLAY_DIR:+/data}
      TAXIFLOW_INPUT__TAXIS: ${TAXIFLOW_INPUT__TAXIS:-}
      TAXIFLOW_PRODUCER__SPEED: ${TAXIFLOW_PRODUCER__SPEED:-}
      TAXIFLOW_SIMULATOR__TAXIS: ${TAXIFLOW_SIMULATOR__TAXIS:-}
    volumes:
      # Compose has no optional mounts, so without REPLAY_DIR this mounts a folder that nothing reads.
      - type: bind
        source: ${REPLAY_DIR:-./docker}
        target: /data
        read_only: true
        bind: { create_host_path: false }
      # The producer sorts here when the fixes do not fit in memory.
      - producer-tmp:/tmp
    depends_on:
      processor: { condition: service_healthy }
      gateway: { condition: service_healthy }
    # The producer exits with 0 when it has sent its files. A restart would replay them.
    restart: on-failure

  processor:
    <<: *service
    command: [taxiflow-processor]
    environment:
      <<: *settings
      TAXIFLOW_ZONES__FILE: ${ZONES_FILE:+/zones.geojson}
    volumes:
      - type: bind
        source: ${ZONES_FILE:-./docker}
        target: /zones.geojson
        read_only: true
        bind: { create_host_path: false }

  geo:
    <<: *service
    command: [taxiflow-geo]

  redis-sink:
    <<: *service
    command: [taxiflow-redis-sink]
    depends_on:
      kafka: { condition: service_healthy }
      redis: { condition: service_healthy }

  influx-sink:
    <<: *service
    command: [taxiflow-influx-sink]
    depends_on:
      kafka: { condition: service_healthy }
      influxdb: { condition: service_healthy }

  # The notifier does nothing until .env names a webhook, such as TAXIFLOW_NOTIFIER__WEBHOOKS__OPS__URL.
  notifier:
    <<: *service
    command: [taxiflow-notifier]

  gateway:
    <<: *service
    command: [taxiflow-gateway]
    environment:
      <<: *settings
      # As with `taxiflow` on loopback, callers on this machine need no token.
      TAXIFLOW_GATEWAY__ANONYMOUS_ROLE: ${TAXIFLOW_GATEWAY__ANONYMOUS_ROLE:-admin}
      TAXIFLOW_GATEWAY__ALLOWED_HOSTS: ${TAXIFLOW_GATEWAY__ALLOWED_HOSTS:-localhost}
    ports: ["127.0.0.1:${DASHBOARD_PORT:-8000}:8000"]
    depends_on:
      kafka: { condition: service_healthy }
      redis: { condition: service_healthy }
      influxdb: { condition: service_healthy }

  kafka:
    image: apache/kafka:4.2.1
    logging: *logging
    environment:
      CLUSTER_ID: dGF4aWZsb3ctZG9ja2VyMQ
      KAFKA_HEAP_OPTS: -Xms256m -Xmx1g
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      # INTERNAL is for other containers, and HOST for programs on this machine.
      KAFKA_LISTENERS: INTERNAL://:19092,HOST://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INTERNAL://kafka:19092,HOST://127.0.0.1:${KAFKA_HOST_PORT:-9092}
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INTERNAL:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # Taxiflow creates its topics, each with the partitions and the cleanup policy that it needs.
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "4"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_NUM_PARTITIONS: "4"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    ports: ["127.0.0.1:${KAFKA_HOST_PORT:-9092}:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "localhost:19092"]
      interval: 15s
      timeout: 30s
      start_period: 2m
    restart: unless-stopped
    stop_grace_period: 30s

  redis:
    image: redis:7.4.11
    logging: *logging
    volumes: ["redis:/data"]
    healthcheck:
      # While Redis loads its data, it answers with an error.
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      timeout: 3s
      start_period: 1m
    restart: unless-stopped

  influxdb:
    image: influxdb:2.8.0
    logging: *logging
    # When the CPU is busy, history should wait and the live feed should not. The other services have 1024 shares.
    cpu_shares: 16
    # The INIT variables apply only to the first start. The bucket keeps data for ever, as a replay of old files needs.
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: taxiflow
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUX_PASSWORD:-taxiflow-local-password}
      DOCKER_INFLUXDB_INIT_ORG: taxiflow
      DOCKER_INFLUXDB_INIT_BUCKET: taxiflow
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUX_TOKEN:-taxiflow-local-token}
      INFLUXD_REPORTING_DISABLED: "true"
      # At its default level, InfluxDB logs two lines for each query.
      INFLUXD_LOG_LEVEL: warn
    volumes: ["influxdb:/var/lib/influxdb2", "influxdb-config:/etc/influxdb2"]
    healthcheck:
      # On its first start InfluxDB sets itself up on another port, so this port answers only once the bucket exists.
      test: [CMD, curl, --silent, --fail, --noproxy, "*", "http://localhost:8086/ping"]
      interval: 5s
      timeout: 3s
      start_period: 2m
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    logging: *logging
    profiles: [monitoring]
    ports: ["127.0.0.1:${PROMETHEUS_PORT:-9090}:9090"]
    volumes: ["./docker/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]
      interval: 5s
      timeout: 3s
      start_period: 1m
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.3.1
    logging: *logging
    profiles: [monitoring]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/taxiflow.json
    ports: ["127.0.0.1:${GRAFANA_PORT:-3000}:3000"]
    volumes:
      - ./docker/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./docker/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on:
      prometheus: { condition: service_healthy }
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 5s
      timeout: 3s
      start_period: 2m
    restart: unless-stopped

volumes:
  kafka:
  redis:
  influxdb:
  influxdb-config:
  producer-tmp:
  prometheus:
  grafana:
