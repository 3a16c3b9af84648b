# Settings come from .env: see docs/deployment.md. Put a proxy that ends TLS in front of port 8000.
x-service: &service
  restart: unless-stopped
  stop_grace_period: 1m  # After the usual 10 seconds, the messages and requests in hand would be killed.
  logging: {driver: local}  # The usual driver never rotates its files.

x-portal: &portal
  <<: *service
  build:
    context: .
    args:
      EXTRAS: ${EXTRAS:-}
  init: true
  env_file: .env
  environment:
    DATABASE_URL: postgres://portal:${POSTGRES_PASSWORD:?Set it in .env}@postgres/portal
    REDIS_URL: redis://redis/0
  volumes:
    - data:/data
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_started}

services:
  migrate:
    <<: *portal
    command: lrportal migrate
    restart: "no"
    depends_on:
      postgres: {condition: service_healthy}
  restore:  # It reads the backup from standard input, and does not wait for `migrate`: the database must be empty.
    <<: *portal
    profiles: [restore]
    command: sh -c "cat >/tmp/backup.zip && exec lrportal restore /tmp/backup.zip"
    restart: "no"
    depends_on:
      postgres: {condition: service_healthy}
  web:
    <<: *portal
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:8000/readyz')"]
      start_period: 1m
  worker:
    <<: *portal
    command: celery -A portal.celery worker --concurrency 3
  sender:
    <<: *portal
    command: lrportal send_notices
    depends_on:
      migrate: {condition: service_completed_successfully}
  beat:
    <<: *portal
    command: celery -A portal.celery beat --schedule /tmp/beat
  postgres:
    <<: *service
    image: postgres:15  # No newer than the Dockerfile's client tools.
    shm_size: 256mb  # Parallel queries can outgrow a container's 64 MB.
    environment:
      POSTGRES_USER: portal
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, portal]
      interval: 5s
  redis:
    <<: *service
    image: redis:7
    command: redis-server --save ""

volumes:
  data:
  postgres:
