# A simulated rig with its broker and database; see docs/deployment.md.
# There is no default password: nothing starts until `python3 config/deploy/make_secrets.py` has made them.
name: dmi

x-kept-running: &kept-running
  restart: unless-stopped
  logging:
    driver: local  # it rotates

x-confined: &confined
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  service:
    <<: [*kept-running, *confined]
    build: .
    command: [serve, /etc/dmi/rig.toml]
    environment:
      DMI_MQTT__PASSWORD_FILE: /run/secrets/mqtt-password
      DMI_DATABASE__PASSWORD_FILE: /run/secrets/database-password
      DMI_DATABASE__SPOOL_DIR: /var/lib/dmi
      # The rig's broker user may send no command, so an operator runs `dmi console` instead.
      DMI_CONSOLE__ENABLED: "false"
    secrets: [mqtt-password, database-password]
    volumes:
      - spool:/var/lib/dmi
      - type: bind
        source: ./config/deploy/rig.toml
        target: /etc/dmi/rig.toml
        read_only: true
        bind: {create_host_path: false}
    tmpfs: [/tmp]
    networks: [default, bench]
    depends_on:
      simulators: {condition: service_healthy}
      broker: {condition: service_healthy}
      database: {condition: service_healthy}
    healthcheck:
      test: [CMD, dmi, status, --rig, /etc/dmi/rig.toml]
      interval: 30s
      timeout: 25s
      start_period: 60s
    # Time to stop the stage, store the run and say offline.
    stop_grace_period: 60s

  simulators:
    <<: [*kept-running, *confined]
    build: .
    command: [sim, rig, --host, 0.0.0.0, --port, "5100"]
    # Instruments ask for no password, so only the service may reach them.
    networks: [bench]
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 5103), 3).close()"]
      interval: 10s
      timeout: 5s
      start_period: 30s

  broker:
    <<: [*kept-running, *confined]
    image: eclipse-mosquitto:2.0
    user: "1883:1883"
    command:
      - sh
      - -c
      - >-
        sh /mosquitto/config/hash-passwords.sh /run/secrets/mqtt /run/mosquitto/passwords
        && exec mosquitto -c /mosquitto/config/mosquitto.conf
    volumes:
      - type: bind
        source: ./config/deploy/mosquitto
        target: /mosquitto/config
        read_only: true
        bind: {create_host_path: false}
      - type: bind
        source: ./secrets/mqtt
        target: /run/secrets/mqtt
        read_only: true
        bind: {create_host_path: false}
    tmpfs: ["/run/mosquitto:uid=1883,gid=1883,mode=700"]
    ports: ["127.0.0.1:1883:1883"]
    healthcheck:
      # A refusal shows that the broker answers and is locked, and needs no password on a command line.
      test: [CMD-SHELL, "mosquitto_sub -h 127.0.0.1 -p 1883 -i healthcheck -t health -E 2>&1 | grep -q 'not authorised'"]
      interval: 10s
      timeout: 5s
      start_period: 30s

  database:
    <<: *kept-running
    image: postgres:17
    environment:
      POSTGRES_PASSWORD_FILE: /run/secrets/database/postgres
      POSTGRES_INITDB_ARGS: --auth-host=scram-sha-256 --data-checksums
    volumes:
      - database:/var/lib/postgresql/data
      - type: bind
        source: ./config/deploy/postgresql
        target: /docker-entrypoint-initdb.d
        read_only: true
        bind: {create_host_path: false}
      - type: bind
        source: ./secrets/database
        target: /run/secrets/database
        read_only: true
        bind: {create_host_path: false}
    ports: ["127.0.0.1:5432:5432"]
    healthcheck:
      # Over TCP, because the server that the image runs to make the roles listens only on a socket file.
      test: [CMD, pg_isready, -h, 127.0.0.1, -p, "5432", -U, postgres]
      interval: 10s
      timeout: 5s
      start_period: 60s
    stop_grace_period: 60s

networks:
  default: {}
  bench:
    internal: true

volumes:
  spool: {}
  database: {}

secrets:
  mqtt-password:
    file: ./secrets/mqtt/rig-sim
  database-password:
    file: ./secrets/database/dmi
