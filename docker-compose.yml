# The secrets and any other REQUITE_ settings come from a .env file: see docs/production.md.
# It also gives the steps of an upgrade. A plain `up --build` would keep the API down for as long as
# the old worker takes to finish its runs.
name: requite

x-servers: &servers
  REQUITE_DATABASE_URL: postgresql://requite:${POSTGRES_PASSWORD:?}@postgres/requite
  REQUITE_REDIS_URL: redis://redis/0
  REQUITE_WEBHOOK_URL: ${REQUITE_WEBHOOK_URL:-}
  REQUITE_WEBHOOK_SECRET: ${REQUITE_WEBHOOK_SECRET:-}

x-settings: &settings
  - {path: .env, required: false}

x-role: &role
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s # the API takes up to 20 s to finish its requests
  env_file: *settings
  environment: *servers
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

x-alive: &alive
  test: ["CMD-SHELL", "find /tmp/alive -mmin -1 | grep -q ."]
  interval: 15s
  start_period: 30s

services:
  postgres:
    image: postgres:16
    restart: unless-stopped
    command: [postgres, -c, shared_buffers=1GB, -c, max_wal_size=4GB, -c, work_mem=32MB,
              -c, log_error_verbosity=terse]
    stop_grace_period: 2m # for its last checkpoint
    shm_size: 1gb
    environment:
      POSTGRES_USER: requite
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=requite]
      interval: 5s
      retries: 20

  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --save, ""]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

  migrate:
    build: .
    command: [migrate]
    env_file: *settings
    environment: *servers
    depends_on:
      postgres: {condition: service_healthy}

  api:
    <<: *role
    command: [serve, --host, 0.0.0.0, --workers, "2"]
    ports: ["127.0.0.1:8000:8000"]
    environment:
      <<: *servers
      REQUITE_ADMIN_KEY: ${REQUITE_ADMIN_KEY:?}
      REQUITE_SERVICE_KEY: ${REQUITE_SERVICE_KEY:?}
      REQUITE_JWT_SECRET: ${REQUITE_JWT_SECRET:-}
      REQUITE_CORS_ORIGINS: ${REQUITE_CORS_ORIGINS:-}
      REQUITE_JWKS_URL: ${REQUITE_JWKS_URL:-}
      REQUITE_JWT_ISSUER: ${REQUITE_JWT_ISSUER:-}
      REQUITE_JWT_AUDIENCE: ${REQUITE_JWT_AUDIENCE:-}
      REQUITE_PREVIOUS_ADMIN_KEY: ${REQUITE_PREVIOUS_ADMIN_KEY:-}
      REQUITE_PREVIOUS_SERVICE_KEY: ${REQUITE_PREVIOUS_SERVICE_KEY:-}
      REQUITE_PREVIOUS_JWT_SECRET: ${REQUITE_PREVIOUS_JWT_SECRET:-}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 10s
      start_period: 30s

  worker:
    <<: *role
    command: [worker, --alive-file, /tmp/alive]
    deploy: {replicas: "${WORKERS:-1}"} # of two processes each, which share a large market's parts
    stop_grace_period: 20m # it finishes its runs, whose policies may take 15 minutes
    healthcheck: *alive

  scheduler:
    <<: *role
    command: [scheduler, --alive-file, /tmp/alive]
    healthcheck: *alive

volumes:
  postgres:
