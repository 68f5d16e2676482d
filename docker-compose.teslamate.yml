# Joins the bridge to TeslaMate's own network. Its stock broker has no password and carries the
# car's position, so its port must stay unpublished. docs/mqtt.md has the steps.
services:
  mqtt:
    command:
      - mqtt
      - --broker=${FADECAST_MQTT_BROKER:-mqtt://mosquitto:1883}
      - --format=teslamate
      - --url=http://api:8000
    networks: [default, teslamate]

networks:
  teslamate:
    external: true
    name: ${TESLAMATE_NETWORK:-teslamate_default}
