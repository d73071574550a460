# docs/deployment.md has the steps.
x-confined: &confined
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-shm: &shm
  <<: *confined
  image: viaduct-shm
  init: true
  tmpfs: [/tmp]

services:
  shm:
    <<: *shm
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: serve ${SHM_SITES:?Copy settings.env to .env and fill it in} --host 0.0.0.0
    env_file: .env
    volumes: ["sites:/sites", "backups:/backups", "cache:/cache"]
    networks: [web, mqtt, dask]
    stop_grace_period: 60s

  proxy:
    <<: *confined
    image: caddy:2
    cap_add: [NET_BIND_SERVICE]
    environment:
      SHM_PUBLIC_URL: ${SHM_PUBLIC_URL:?Set it in .env}
      SHM_SIGN_IN: ${SHM_SIGN_IN:?Set it in .env}
      SHM_PROXY_SECRET: ${SHM_PROXY_SECRET:-}
      SHM_DASHBOARD: shm:8501
      SHM_LISTENER: shm:8470
    ports: ["443:443"]
    volumes: ["./Caddyfile:/etc/caddy/Caddyfile:ro"]
    tmpfs: [/data, /config]
    secrets: [tls.crt, tls.key, users]
    networks: [web]

  mosquitto:
    <<: *confined
    image: eclipse-mosquitto:2.0
    user: "1883:1883"
    ports: ["8883:8883"]
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ./mosquitto.acl:/mosquitto/config/mosquitto.acl:ro
      - broker:/mosquitto/data
    secrets: [tls.crt, tls.key, mqtt-passwords]
    networks: [mqtt]
    stop_grace_period: 60s

  # Dask runs whatever it is sent, so its network is closed and no port is published.
  scheduler:
    <<: *shm
    profiles: [dask]
    entrypoint: [dask]
    command: scheduler --port 8786 --no-dashboard
    healthcheck:
      disable: true
    networks: [dask]

  worker:
    <<: *shm
    profiles: [dask]
    entrypoint: [dask]
    command: worker tcp://scheduler:8786 --nthreads 2 --no-dashboard
    healthcheck:
      disable: true
    volumes: ["sites:/sites", "cache:/cache"]
    networks: [dask]

networks:
  web:
  mqtt:
  dask:
    internal: true

volumes:
  sites:
  backups:
  cache:
  broker:

secrets:
  tls.crt:
    file: secrets/tls.crt
  tls.key:
    file: secrets/tls.key
  users:
    file: secrets/users
  mqtt-passwords:
    file: secrets/mqtt-passwords
