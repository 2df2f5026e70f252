# Kafka, Dask, two comove processes, a sample feed and Prometheus. See docs/deploy.md.
#
#   export COMOVE_TOKEN=$(openssl rand -hex 24)
#   docker compose --file deploy/compose.yaml up --build
name: comove

x-python: &python
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-addresses: &addresses
  COMOVE_KAFKA: kafka:19092
  COMOVE_DASK: tcp://dask-scheduler:8786

x-comove: &comove
  <<: *python
  command: [run, /etc/comove/comove.toml, --serve, "8050", --host, 0.0.0.0, --log-format, json]
  environment:
    <<: *addresses
    COMOVE_TOKEN: ${COMOVE_TOKEN:?set it to a long random text, which is the password of the page}
  volumes: ["./sample.toml:/etc/comove/comove.toml:ro"]
  networks: [default, dask]
  depends_on:
    kafka: { condition: service_healthy }
    dask-scheduler: { condition: service_healthy }
  stop_grace_period: 45s
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8050/healthz')"]
    interval: 15s
    timeout: 5s
    start_period: 60s

services:
  kafka:
    image: apache/kafka:4.4.0
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_MIN_ISR: "1"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 15s
      timeout: 15s
      start_period: 60s

  dask-scheduler:
    <<: *python
    entrypoint: [dask]
    command: [scheduler, --port, "8786", --no-dashboard, --dashboard-address, ":8787"]
    networks: [dask]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8787/health')"]
      interval: 10s
      timeout: 5s
      start_period: 30s

  dask-worker:
    <<: *python
    entrypoint: [dask]
    command: [worker, "tcp://dask-scheduler:8786", --nthreads, "1", --no-nanny, --no-dashboard]
    networks: [dask]
    depends_on:
      dask-scheduler: { condition: service_healthy }
    deploy:
      replicas: 2

  comove-1:
    <<: *comove
    ports: ["127.0.0.1:8050:8050"]

  comove-2: *comove

  feed:
    <<: *python
    entrypoint: [python, /opt/comove/feed.py]
    command: [/etc/comove/comove.toml]
    environment: *addresses
    volumes: ["./sample.toml:/etc/comove/comove.toml:ro"]
    depends_on:
      kafka: { condition: service_healthy }

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro"]
    secrets: [comove-token]

networks:
  # Whoever reaches Dask can run code on it, so it has no way in or out but through comove.
  dask:
    internal: true

volumes:
  kafka:

secrets:
  comove-token:
    environment: COMOVE_TOKEN
