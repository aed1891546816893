# Redis, the API and workers on one machine. docs/operations.md explains it.
#
#   echo "REDIS_PASSWORD=$(openssl rand -hex 16)" > .env
#   docker compose run --rm --no-deps api token admin --role admin   # add its last line to .env
#   docker compose up --wait --scale worker=2
name: faultwatch

x-faultwatch: &faultwatch
  build:
    context: .
    dockerfile: deploy/Dockerfile
  restart: unless-stopped
  init: true
  read_only: true
  tmpfs: [/tmp]
  volumes: ["kernels:/var/cache/faultwatch", "archive:/var/lib/faultwatch"]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s
  depends_on:
    redis:
      condition: service_healthy

services:
  redis:
    image: redis:7-alpine
    restart: unless-stopped
    command:
      - redis-server
      - --appendonly
      - "yes"
      - --appendfsync
      - always # so that a 202 means on disk
      - --save
      - ""
      - --maxmemory
      - ${REDIS_MEMORY:-2gb}
      - --maxmemory-policy
      - noeviction
      - --requirepass
      - ${REDIS_PASSWORD:?put one in .env, as the top of docker-compose.yml shows}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD}
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 2s
      start_period: 2m

  api:
    <<: *faultwatch
    command: [api]
    environment:
      FAULTWATCH_REDIS: &redis redis://:${REDIS_PASSWORD}@redis:6379
      FAULTWATCH_TOKENS: ${FAULTWATCH_TOKENS:-} # without one, the API refuses to start
      FAULTWATCH_ARCHIVE: &archive /var/lib/faultwatch/archive
    ports: ["${PUBLISH:-8000}:8000"]
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - from urllib.request import urlopen; urlopen("http://127.0.0.1:8000/readyz", timeout=4)
      interval: 10s
      timeout: 5s
      start_period: 3m # the workers' first start compiles the kernels

  worker:
    <<: *faultwatch
    command: [worker]
    environment:
      FAULTWATCH_REDIS: *redis
      FAULTWATCH_ARCHIVE: *archive

volumes:
  redis:
  kernels:
  archive:
