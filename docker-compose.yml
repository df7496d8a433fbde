# Episodic with its own Temporal and PostgreSQL on one host. See docs/docker.md.

x-episodic: &episodic
  build: .
  init: true
  restart: unless-stopped
  # Long enough for charges in flight to finish and be recorded.
  stop_grace_period: 2m
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  volumes:
    - ./docker/config.json:/etc/episodic/config.json:ro
  depends_on:
    postgres:
      condition: service_healthy
    temporal-namespace:
      condition: service_completed_successfully

x-episodic-environment: &episodic-environment
  TEMPORAL_ADDRESS: temporal:7233
  EPISODIC_DATABASE_URL: postgres://episodic:${EPISODIC_DB_PASSWORD:?set it in .env}@postgres:5432/episodic
  EPISODIC_ENCRYPTION_KEYS: ${EPISODIC_ENCRYPTION_KEYS:-}
  GATEWAY_URL: ${GATEWAY_URL:?set it in .env}
  GATEWAY_SECRET: ${GATEWAY_SECRET:?set it in .env}

x-health-timing: &health-timing
  interval: 5s
  timeout: 5s
  retries: 12
  start_period: 60s

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    # Temporal's four services each keep their own pools.
    command: [postgres, -c, max_connections=300]
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
      TEMPORAL_DB_PASSWORD: ${TEMPORAL_DB_PASSWORD:?set it in .env}
      EPISODIC_DB_PASSWORD: ${EPISODIC_DB_PASSWORD:?set it in .env}
    volumes:
      - postgres-data:/var/lib/postgresql/data
      - ./docker/create-databases.sql:/docker-entrypoint-initdb.d/create-databases.sql:ro
    healthcheck:
      <<: *health-timing
      # Over TCP, because the temporary server that creates the databases listens only on a socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]

  temporal-schema:
    image: temporalio/admin-tools:1.31.0
    restart: on-failure:5
    entrypoint: [/bin/sh, /scripts/temporal-schema.sh]
    environment:
      SQL_PASSWORD: ${TEMPORAL_DB_PASSWORD:?set it in .env}
    volumes:
      - ./docker/temporal-schema.sh:/scripts/temporal-schema.sh:ro
    depends_on:
      postgres:
        condition: service_healthy

  temporal:
    image: temporalio/server:1.31.0
    restart: unless-stopped
    environment:
      DB: postgres12
      DB_PORT: '5432'
      POSTGRES_SEEDS: postgres
      POSTGRES_USER: temporal
      POSTGRES_PWD: ${TEMPORAL_DB_PASSWORD:?set it in .env}
      BIND_ON_IP: 0.0.0.0
      # Fixed for good at the first start.
      NUM_HISTORY_SHARDS: ${TEMPORAL_HISTORY_SHARDS:-128}
      DYNAMIC_CONFIG_FILE_PATH: /etc/temporal/config/dynamicconfig/episodic.yaml
    volumes:
      - ./docker/temporal-dynamic-config.yaml:/etc/temporal/config/dynamicconfig/episodic.yaml:ro
    ports: ['127.0.0.1:7233:7233']
    healthcheck:
      <<: *health-timing
      test: [CMD, nc, -z, 127.0.0.1, '7233']
    depends_on:
      temporal-schema:
        condition: service_completed_successfully

  temporal-namespace:
    image: temporalio/admin-tools:1.31.0
    restart: on-failure:5
    entrypoint: [/bin/sh, /scripts/temporal-namespace.sh]
    environment:
      TEMPORAL_ADDRESS: temporal:7233
    volumes:
      - ./docker/temporal-namespace.sh:/scripts/temporal-namespace.sh:ro
    depends_on:
      temporal:
        condition: service_healthy

  temporal-ui:
    image: temporalio/ui:2.49.1
    restart: unless-stopped
    environment:
      TEMPORAL_ADDRESS: temporal:7233
    ports: ['127.0.0.1:8233:8080']
    depends_on:
      temporal:
        condition: service_healthy

  worker:
    <<: *episodic
    command: [worker, --config=/etc/episodic/config.json, --host=0.0.0.0, --metrics-port=9464]
    environment: *episodic-environment
    healthcheck:
      <<: *health-timing
      test: [CMD, node, --eval, "fetch('http://127.0.0.1:9464/readyz').then((r) => process.exit(r.ok ? 0 : 1))"]

  api:
    <<: *episodic
    command: [serve, --config=/etc/episodic/config.json, --host=0.0.0.0, --port=8080]
    environment:
      <<: *episodic-environment
      EPISODIC_API_KEY: ${EPISODIC_API_KEY:?set it in .env}
    ports: ['127.0.0.1:8080:8080']
    healthcheck:
      <<: *health-timing
      test: [CMD, node, --eval, "fetch('http://127.0.0.1:8080/readyz').then((r) => process.exit(r.ok ? 0 : 1))"]

volumes:
  postgres-data:
