# Put POSTGRES_PASSWORD in .env, then: docker compose up --build --scale worker=2
# The first API key: docker compose exec api rfit keys create --role admin

x-rfit: &rfit
  build: .
  init: true
  read_only: true
  tmpfs:
    - /tmp
  # Every RFIT_* and AWS_* setting, and FORWARDED_ALLOW_IPS, may stand in .env.
  env_file:
    - path: .env
      required: false
  environment:
    RFIT_DATABASE_URL: ${RFIT_DATABASE_URL:-postgresql+psycopg://rfit@postgres:5432/rfit}
    # Apart from the URL, so that the password may hold any character.
    PGPASSWORD: ${POSTGRES_PASSWORD:?put a password of your own in .env}
    RFIT_BROKER_URL: ${RFIT_BROKER_URL:-redis://redis:6379/0}
    RFIT_STORAGE_URL: ${RFIT_STORAGE_URL:-/data/files}
    RFIT_REQUIRE_KEYS: ${RFIT_REQUIRE_KEYS:-true}

x-after-migrations: &after-migrations
  restart: unless-stopped
  volumes:
    - files:/data
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

services:
  api:
    <<: [*rfit, *after-migrations]
    command: ["rfit", "api", "--host", "0.0.0.0", "--port", "8000"]
    stop_grace_period: 30s # Longer than RFIT_SHUTDOWN_SECONDS.
    ports:
      - "127.0.0.1:8000:8000"
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - from urllib.request import build_opener, ProxyHandler; build_opener(ProxyHandler({})).open("http://127.0.0.1:8000/readyz")
      interval: 10s
      timeout: 10s
      start_period: 5m # On a CPU unlike the builder's, the first start compiles.

  worker:
    <<: [*rfit, *after-migrations]
    command: ["rfit", "worker"]
    stop_grace_period: 1m # Time to finish the batches of trees in hand.
    healthcheck:
      # Shows that the container reaches the broker and this version's tables. Leases deal with a stuck worker.
      test:
        - CMD
        - python
        - -c
        - |
          from app.settings import Settings
          from app.store.connections import Store
          store = Store(Settings())
          store.broker.check()
          raise SystemExit(not store.knows_its_tables())
      interval: 1m
      timeout: 30s

  migrate:
    <<: *rfit
    command: ["rfit", "migrate"]
    depends_on:
      postgres:
        condition: service_healthy

  redis:
    image: redis:8-alpine
    restart: unless-stopped
    # Nothing to save: the database knows what is queued, and lost messages are sent again.
    command: ["redis-server", "--save", "", "--appendonly", "no"]
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 5s

  postgres:
    image: postgres:18-alpine
    restart: unless-stopped
    environment:
      POSTGRES_USER: rfit
      POSTGRES_DB: rfit
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put a password of your own in .env}
    volumes:
      - database:/var/lib/postgresql
    healthcheck:
      # Over TCP: while the image sets up a new database, a passing server answers on the socket.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--port", "5432", "--username", "rfit"]
      interval: 5s

volumes:
  database:
  files:
