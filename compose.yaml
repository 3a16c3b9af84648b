# Settings come from .env: see docs/deployment.md. Put a proxy that ends TLS in front of port 8000.
x-portal: &portal
  build: .
  restart: unless-stopped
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
  web:
    <<: *portal
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:8000/readyz')"]
  worker:
    <<: *portal
    command: celery -A portal.celery worker --concurrency 3
  sender:
    <<: *portal
    command: lrportal send_notices
    stop_grace_period: 1m
    depends_on:
      migrate: {condition: service_completed_successfully}
  beat:
    <<: *portal
    command: celery -A portal.celery beat --schedule /tmp/beat
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: portal
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, portal]
      interval: 5s
  redis:
    image: redis:7
    restart: unless-stopped
    command: redis-server --save ""

volumes:
  data:
  postgres:
