# `make up` writes a random password and admin key to .env, and starts these.
x-logging: &rotated
  driver: json-file
  options:
    max-size: 20m
    max-file: "5"

services:
  forecache:
    build: .
    # Any other FORECACHE_ setting goes there too.
    env_file: .env
    environment:
      FORECACHE_DATABASE_URL: postgresql://forecache:${POSTGRES_PASSWORD:?run make up}@postgres/forecache
      FORECACHE_ADMIN_KEY: ${FORECACHE_ADMIN_KEY:?run make up}
    ports:
      - "127.0.0.1:8000:8000"
    depends_on:
      postgres:
        condition: service_healthy
    # The service takes up to 25 seconds to finish the requests in flight.
    stop_grace_period: 30s
    restart: unless-stopped
    logging: *rotated

  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: forecache
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run make up}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the temporary server of a first start listens only on its socket.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "forecache"]
      interval: 5s
      retries: 12
    restart: unless-stopped
    logging: *rotated

volumes:
  postgres:
