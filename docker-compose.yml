# The three-tank example with PostgreSQL and a simulated PLC: docker compose up --build
# Reading needs a token: docker compose exec service pumpwise token create NAME --role operator
# Only the service is published, and only to this machine. For a real site, set POSTGRES_PASSWORD.
name: pumpwise

x-pumpwise: &pumpwise
  build: .
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  service:
    <<: *pumpwise
    command: serve three-tanks --host 0.0.0.0 --port 8000 --plc plc:5020
    environment:
      PUMPWISE_DATABASE: postgresql+psycopg://pumpwise@database:5432/pumpwise
      # Outside the URL, a password needs no escaping.
      PGPASSWORD: ${POSTGRES_PASSWORD:-pumpwise}
    ports:
      - "127.0.0.1:8000:8000"
    volumes:
      - service-data:/data
    stop_grace_period: 30s
    depends_on:
      database:
        condition: service_healthy
      plc:
        condition: service_healthy

  database:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: pumpwise
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-pumpwise}
      POSTGRES_DB: pumpwise
    volumes:
      - database-data:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because the set-up phase already answers on the Unix socket.
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, pumpwise]
      interval: 5s
      retries: 12

  plc:
    <<: *pumpwise
    command: plc-sim three-tanks --host 0.0.0.0
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 5020), 3)"]
      interval: 5s
      retries: 12

volumes:
  service-data:
  database-data:
