# Taxiflow in one container, for live devices, with its data in a volume. docs/serve.md has the details.
#
#   printf 'INGEST_TOKEN=%s\nADMIN_TOKEN=%s\n' "$(openssl rand -hex 16)" "$(openssl rand -hex 16)" >> .env
#   docker compose --file docker-compose.serve.yml up --build --detach
#
# Any setting, such as TAXIFLOW_RULES__SPEED_LIMIT_KMH=60, can go in that .env too.
name: taxiflow-serve

services:
  taxiflow:
    build:
      context: .
      dockerfile: docker/Dockerfile
    command: [taxiflow, serve, --data, /var/lib/taxiflow]
    env_file:
      - path: .env
        required: false
    environment:
      TAXIFLOW_GATEWAY__INGEST_TOKENS: ${INGEST_TOKEN:?set INGEST_TOKEN, the token of the phones, in .env}
      TAXIFLOW_GATEWAY__ADMIN_TOKENS: ${ADMIN_TOKEN:?set ADMIN_TOKEN, the token of the dashboard, in .env}
    ports:
      # PUBLISH_ADDRESS=0.0.0.0 lets phones reach the port without a proxy, and so without TLS.
      - ${PUBLISH_ADDRESS:-127.0.0.1}:${DASHBOARD_PORT:-8000}:8000
    volumes:
      - data:/var/lib/taxiflow
    # By default, Docker keeps a container's log until the disk is full.
    logging:
      driver: json-file
      options: { max-size: 10m, max-file: "3" }
    restart: unless-stopped
    # This must be longer than service.drain_timeout.
    stop_grace_period: 30s
    read_only: true
    # SQLite keeps the temporary files of large queries here.
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  data:
