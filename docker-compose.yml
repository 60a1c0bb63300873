# Put every setting and secret in .env, as few of the shell's variables reach a container.
# See docs/operations.md.
name: gatemeter

x-gatemeter: &gatemeter
  build: .
  init: true
  restart: unless-stopped
  env_file:
    - path: .env
      required: false
  environment:
    DATABASE_URL: postgresql://gatemeter:${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}@postgres:5432/gatemeter
    REDIS_URL: redis://redis:6379/0
    GATEMETER_SECRET_KEY: ${GATEMETER_SECRET_KEY:?set GATEMETER_SECRET_KEY}
    GATEMETER_STORAGE_URL: ${GATEMETER_STORAGE_URL:-/var/lib/gatemeter/storage}
    GATEMETER_URL: ${GATEMETER_URL:-}
    GATEMETER_ALERT_EMAIL: ${GATEMETER_ALERT_EMAIL:-}
    GATEMETER_LOG_FORMAT: ${GATEMETER_LOG_FORMAT:-json}
    EMAIL_URL: ${EMAIL_URL:-}
  volumes:
    - storage:/var/lib/gatemeter/storage
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

x-timing: &timing
  interval: 30s
  timeout: 20s
  retries: 3
  start_period: 60s

services:
  migrate:
    <<: *gatemeter
    command: [gatemeter, migrate]
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy

  web:
    <<: *gatemeter
    command: [gatemeter, serve, --host, 0.0.0.0, --port, "8000"]
    ports:
      - 127.0.0.1:${GATEMETER_PORT:-8000}:8000
    healthcheck:
      <<: *timing
      test:
        - CMD
        - python
        - -c
        - from urllib.request import *; build_opener(ProxyHandler({})).open('http://127.0.0.1:8000/readyz')

  worker:
    <<: *gatemeter
    command: [gatemeter, worker]
    deploy:
      replicas: ${GATEMETER_WORKERS:-2}
    stop_grace_period: 2m
    healthcheck:
      <<: *timing
      test: [CMD, gatemeter, status, --process, worker]

  beat:
    <<: *gatemeter
    command: [gatemeter, beat]
    healthcheck:
      <<: *timing
      test: [CMD, gatemeter, status, --process, beat]

  postgres:
    image: postgres:15
    restart: unless-stopped
    shm_size: 256mb
    environment:
      POSTGRES_USER: gatemeter
      POSTGRES_DB: gatemeter
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the image's first start runs a passing server on the socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, gatemeter]
      interval: 5s
      retries: 24

  # It holds only messages and counters, so it keeps nothing on disk.
  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --save, "", --appendonly, "no"]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s
      retries: 24

volumes:
  database:
  storage:
