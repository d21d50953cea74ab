# docker compose up                                    carted on port 8080, beside a one-node replica set
# docker compose --profile sharded up carted-sharded   carted on port 8081, on two shards behind a mongos
# docker compose exec carted cat carted.toml           shows the keys, which are made at the first start
#
# Both publish on loopback only. ADMIN_KEY and STOREFRONT_KEY replace the keys that were made.
# MONGO_IMAGE and SERVICE_IMAGE name other images, such as those that scripts/local-image.sh makes.

x-mongo: &mongo
  image: ${MONGO_IMAGE:-mongo:8.0}
  restart: unless-stopped
  depends_on:
    secrets: { condition: service_completed_successfully }

x-environment: &environment
  CARTED_ADMIN_KEY: ${ADMIN_KEY:-}
  CARTED_STOREFRONT_KEY: ${STOREFRONT_KEY:-}
  # A proxy on this machine comes from the address of Docker's gateway.
  CARTED_TRUSTED_PROXIES: ${TRUSTED_PROXIES:-10.0.0.0/8,172.16.0.0/12,192.168.0.0/16}

x-carted: &carted
  image: ${SERVICE_IMAGE:-carted:local}
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  working_dir: /settings

# These run once, as root, since the secrets belong to two other users.
x-preparing: &preparing
  <<: *carted
  user: "0:0"
  cap_add: [CHOWN, DAC_OVERRIDE]
  volumes: ["settings:/settings", "key:/key"]

x-serving: &serving
  <<: *carted
  restart: unless-stopped
  volumes: ["settings:/settings:ro"]
  stop_grace_period: 15s
  healthcheck:
    test: [CMD, carted, health]
    interval: 5s
    timeout: 12s
    start_period: 30s

services:
  # The one service that builds the image, which all the others wait for. 999 is mongod's user in the official image.
  secrets:
    <<: *preparing
    build: .
    command: make-secrets --owner 65532 --key-file /key/mongo.key --key-file-owner 999

  carted:
    <<: *serving
    environment:
      <<: *environment
      CARTED_MONGO_URI: mongodb://carted@mongo:27017/?replicaSet=rs
    ports: ["127.0.0.1:${PORT:-8080}:8080"]
    depends_on:
      setup: { condition: service_completed_successfully }

  setup:
    <<: *preparing
    command: setup --key-file /key/mongo.key --initiate
    environment:
      CARTED_MONGO_URI: mongodb://carted@mongo:27017/?replicaSet=rs
    depends_on: [mongo]

  mongo:
    <<: *mongo
    command: mongod --keyFile /key/mongo.key --replSet rs --bind_ip_all --networkMessageCompressors disabled
    volumes: ["mongo:/data/db", "key:/key:ro"]

  carted-sharded:
    <<: *serving
    profiles: [sharded]
    environment:
      <<: *environment
      CARTED_MONGO_URI: mongodb://carted@mongos:27017
    ports: ["127.0.0.1:${SHARDED_PORT:-8081}:8080"]
    depends_on:
      init-cluster: { condition: service_completed_successfully }

  init-cluster:
    <<: *preparing
    profiles: [sharded]
    command: >
      setup --key-file /key/mongo.key
      --config-servers config/config:27019 --shard a/shard-a:27018 --shard b/shard-b:27018
    environment:
      CARTED_MONGO_URI: mongodb://carted@mongos:27017
    depends_on: [mongos, config, shard-a, shard-b]

  mongos:
    <<: *mongo
    profiles: [sharded]
    command: mongos --keyFile /key/mongo.key --configdb config/config:27019 --port 27017 --bind_ip_all
    volumes: ["key:/key:ro"]

  config:
    <<: *mongo
    profiles: [sharded]
    command: mongod --keyFile /key/mongo.key --configsvr --replSet config --port 27019 --dbpath /data/db --bind_ip_all
    volumes: ["config:/data/db", "key:/key:ro"]

  shard-a:
    <<: *mongo
    profiles: [sharded]
    command: mongod --keyFile /key/mongo.key --shardsvr --replSet a --port 27018 --bind_ip_all
    volumes: ["shard-a:/data/db", "key:/key:ro"]

  shard-b:
    <<: *mongo
    profiles: [sharded]
    command: mongod --keyFile /key/mongo.key --shardsvr --replSet b --port 27018 --bind_ip_all
    volumes: ["shard-b:/data/db", "key:/key:ro"]

volumes:
  settings:
  key:
  mongo:
  config:
  shard-a:
  shard-b:
