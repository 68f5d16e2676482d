# PostgreSQL, the API and forecast workers. docs/deployment.md explains the two secrets.
name: fadecast

x-settings: &settings
  FADECAST_DATABASE_URL: postgresql://fadecast@db/fadecast
  # Kept out of the URL, so that the password needs no escaping.
  PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
  # Optional, from .env. An empty one keeps its default.
  FADECAST_LOG_LEVEL: ${FADECAST_LOG_LEVEL:-}
  FADECAST_FORECAST_PROCESSES: ${FADECAST_FORECAST_PROCESSES:-}
  FADECAST_SAMPLE_RETENTION_DAYS: ${FADECAST_SAMPLE_RETENTION_DAYS:-}
  FADECAST_DELIVER: ${FADECAST_DELIVER:-}
  FADECAST_WEBHOOK_ALLOW: ${FADECAST_WEBHOOK_ALLOW:-}
  FADECAST_DIGEST_URLS: ${FADECAST_DIGEST_URLS:-}
  FADECAST_DIGEST_EVERY: ${FADECAST_DIGEST_EVERY:-}
  FADECAST_DIGEST_HOUR: ${FADECAST_DIGEST_HOUR:-}

x-fadecast: &fadecast
  build:
    context: .
    dockerfile: docker/Dockerfile
  restart: unless-stopped
  init: true
  stop_grace_period: 30s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    db:
      condition: service_healthy

services:
  db:
    image: postgres:15
    restart: unless-stopped
    shm_size: 256mb
    environment:
      POSTGRES_USER: fadecast
      POSTGRES_DB: fadecast
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP: while the cluster is first being set up, only its socket answers.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=fadecast]
      interval: 5s
      retries: 12

  api:
    <<: *fadecast
    environment:
      <<: *settings
      FADECAST_API_KEY: ${FADECAST_API_KEY:?set FADECAST_API_KEY in .env}
      FADECAST_REFRESH: "false"
    ports:
      - ${FADECAST_PUBLISH:-127.0.0.1:8000}:8000

  worker:
    <<: *fadecast
    command: [worker]
    environment: *settings
    healthcheck:
      disable: true

  # Started by `--profile mqtt`. docs/mqtt.md has its settings.
  mqtt:
    <<: *fadecast
    profiles: [mqtt]
    command:
      - mqtt
      - --broker=${FADECAST_MQTT_BROKER:-mqtt://host.docker.internal:1883}
      - --format=${FADECAST_MQTT_FORMAT:-json}
      - --url=http://api:8000
    environment:
      FADECAST_API_KEY: ${FADECAST_BRIDGE_KEY:-}
      FADECAST_LOG_LEVEL: ${FADECAST_LOG_LEVEL:-}
      FADECAST_MQTT_TOPIC: ${FADECAST_MQTT_TOPIC:-}
      FADECAST_MQTT_METER: ${FADECAST_MQTT_METER:-}
      FADECAST_MQTT_ID_PREFIX: ${FADECAST_MQTT_ID_PREFIX:-}
      FADECAST_MQTT_USERNAME: ${FADECAST_MQTT_USERNAME:-}
      FADECAST_MQTT_PASSWORD: ${FADECAST_MQTT_PASSWORD:-}
      FADECAST_MQTT_CA_FILE: ${FADECAST_MQTT_CA_FILE:-}
      FADECAST_MQTT_CERT_FILE: ${FADECAST_MQTT_CERT_FILE:-}
      FADECAST_MQTT_KEY_FILE: ${FADECAST_MQTT_KEY_FILE:-}
    extra_hosts:
      - host.docker.internal:host-gateway
    depends_on:
      api:
        condition: service_started
    healthcheck:
      disable: true

volumes:
  database:
