# Episodic with its own Temporal and PostgreSQL on one host. See docs/docker.md.

x-episodic: &episodic
  build: .
  init: true
  restart: unless-stopped
  # Long enough for charges in flight to finish and be recorded.
  stop_grace_period: 2m
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  entrypoint:
    - /bin/sh
    - /etc/episodic/with-secrets.sh
    - EPISODIC_DB_PASSWORD=/secrets/episodic/EPISODIC_DB_PASSWORD
    - EPISODIC_API_KEY=/secrets/episodic/EPISODIC_API_KEY
    - EPISODIC_SANDBOX_SECRET=/secrets/episodic/EPISODIC_SANDBOX_SECRET
    - '--'
    - /bin/sh
    - /etc/episodic/episodic.sh
  volumes:
    - ./docker:/etc/episodic:ro
    - episodic-secrets:/secrets/episodic:ro
  depends_on:
    postgres:
      condition: service_healthy
    temporal-namespace:
      condition: service_completed_successfully

x-episodic-environment: &episodic-environment
  TEMPORAL_ADDRESS: temporal:7233
  EPISODIC_DB_ADDRESS: postgres:5432
  EPISODIC_DB_PASSWORD: ${EPISODIC_DB_PASSWORD:-}
  EPISODIC_ENCRYPTION_KEYS: ${EPISODIC_ENCRYPTION_KEYS:-}
  EPISODIC_SANDBOX_URL: https://sandbox:8443
  NODE_EXTRA_CA_CERTS: /secrets/episodic/sandbox.crt
  GATEWAY_URL: ${GATEWAY_URL:-}
  GATEWAY_SECRET: ${GATEWAY_SECRET:-}

x-health-timing: &health-timing
  interval: 5s
  timeout: 5s
  retries: 12
  start_period: 60s

services:
  secrets:
    build: .
    # New volumes belong to root.
    user: root
    network_mode: none
    entrypoint: [/bin/sh, /etc/episodic/make-secrets.sh, /secrets/databases, /secrets/episodic]
    volumes:
      - ./docker:/etc/episodic:ro
      - database-secrets:/secrets/databases
      - episodic-secrets:/secrets/episodic

  postgres:
    image: postgres:17
    restart: unless-stopped
    entrypoint:
      - /bin/sh
      - /scripts/with-secrets.sh
      - POSTGRES_PASSWORD=/secrets/databases/POSTGRES_PASSWORD
      - TEMPORAL_DB_PASSWORD=/secrets/databases/TEMPORAL_DB_PASSWORD
      - EPISODIC_DB_PASSWORD=/secrets/episodic/EPISODIC_DB_PASSWORD
      - '--'
      - docker-entrypoint.sh
    # Temporal's four services each keep their own pools.
    command: [postgres, -c, max_connections=300]
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-}
      TEMPORAL_DB_PASSWORD: ${TEMPORAL_DB_PASSWORD:-}
      EPISODIC_DB_PASSWORD: ${EPISODIC_DB_PASSWORD:-}
    volumes:
      - postgres-data:/var/lib/postgresql/data
      - ./docker/create-databases.sql:/docker-entrypoint-initdb.d/create-databases.sql:ro
      - ./docker:/scripts:ro
      - database-secrets:/secrets/databases:ro
      - episodic-secrets:/secrets/episodic:ro
    depends_on:
      secrets:
        condition: service_completed_successfully
    healthcheck:
      <<: *health-timing
      # Over TCP, because the temporary server that creates the databases listens only on a socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]

  temporal-schema:
    image: temporalio/admin-tools:1.31.0
    restart: on-failure:5
    entrypoint: [/bin/sh, /scripts/with-secrets.sh, SQL_PASSWORD=/secrets/databases/TEMPORAL_DB_PASSWORD, '--']
    command: [/bin/sh, /scripts/temporal-schema.sh]
    environment:
      SQL_PASSWORD: ${TEMPORAL_DB_PASSWORD:-}
    volumes:
      - ./docker:/scripts:ro
      - database-secrets:/secrets/databases:ro
    depends_on:
      postgres:
        condition: service_healthy

  temporal:
    image: temporalio/server:1.31.0
    restart: unless-stopped
    entrypoint: [/bin/sh, /scripts/with-secrets.sh, POSTGRES_PWD=/secrets/databases/TEMPORAL_DB_PASSWORD, '--']
    command: [/etc/temporal/entrypoint.sh]
    environment:
      DB: postgres12
      DB_PORT: '5432'
      POSTGRES_SEEDS: postgres
      POSTGRES_USER: temporal
      POSTGRES_PWD: ${TEMPORAL_DB_PASSWORD:-}
      BIND_ON_IP: 0.0.0.0
      # Fixed for good at the first start.
      NUM_HISTORY_SHARDS: ${TEMPORAL_HISTORY_SHARDS:-128}
      DYNAMIC_CONFIG_FILE_PATH: /etc/temporal/config/dynamicconfig/episodic.yaml
    volumes:
      - ./docker/temporal-dynamic-config.yaml:/etc/temporal/config/dynamicconfig/episodic.yaml:ro
      - ./docker:/scripts:ro
      - database-secrets:/secrets/databases:ro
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

  sandbox:
    <<: *episodic
    entrypoint:
      [/bin/sh, /etc/episodic/with-secrets.sh, EPISODIC_SANDBOX_SECRET=/secrets/episodic/EPISODIC_SANDBOX_SECRET, '--']
    command:
      - episodic
      - sandbox
      - --host=0.0.0.0
      - --port=8090
      - --tls-port=8443
      - --tls-cert=/secrets/episodic/sandbox.crt
      - --tls-key=/secrets/episodic/sandbox.key
      - --books=/home/node/books.jsonl
      - --callback-url=http://api:8080/v1/gateways/sandbox/callback
    volumes:
      - ./docker:/etc/episodic:ro
      - episodic-secrets:/secrets/episodic:ro
      - sandbox-books:/home/node
    # For its hosted page.
    ports: ['127.0.0.1:8090:8090']
    depends_on:
      secrets:
        condition: service_completed_successfully

  worker:
    <<: *episodic
    command: [worker, --host=0.0.0.0, --metrics-port=9464]
    environment: *episodic-environment
    healthcheck:
      <<: *health-timing
      test: [CMD, node, --eval, "fetch('http://127.0.0.1:9464/readyz').then((r) => process.exit(r.ok ? 0 : 1))"]

  api:
    <<: *episodic
    command: [serve, --host=0.0.0.0, --port=8080]
    environment:
      <<: *episodic-environment
      EPISODIC_API_KEY: ${EPISODIC_API_KEY:-}
    ports: ['127.0.0.1:8080:8080']
    healthcheck:
      <<: *health-timing
      test: [CMD, node, --eval, "fetch('http://127.0.0.1:8080/readyz').then((r) => process.exit(r.ok ? 0 : 1))"]

  first-payment:
    <<: *episodic
    restart: 'no'
    entrypoint: [/bin/sh, /etc/episodic/with-secrets.sh, EPISODIC_API_KEY=/secrets/episodic/EPISODIC_API_KEY, '--']
    command: [/bin/sh, /etc/episodic/first-payment.sh]
    environment:
      EPISODIC_URL: http://api:8080
      EPISODIC_API_KEY: ${EPISODIC_API_KEY:-}
      GATEWAY_URL: ${GATEWAY_URL:-}
    depends_on:
      sandbox:
        condition: service_started
      worker:
        condition: service_healthy
      api:
        condition: service_healthy

volumes:
  postgres-data:
  database-secrets:
  episodic-secrets:
  sandbox-books:
