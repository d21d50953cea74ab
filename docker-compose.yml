# docker compose up                                    carted on port 8080, beside a one-node replica set
# docker compose --profile sharded up carted-sharded   carted on port 8081, on two shards behind a mongos
#
# Both publish on loopback only. The admin key is `dev` until you set ADMIN_KEY, as you must before you open them further.
# There is no storefront key until you set STOREFRONT_KEY.
# MONGO_IMAGE and SERVICE_IMAGE name other images, such as those that scripts/local-image.sh makes.

x-mongo: &mongo
  image: ${MONGO_IMAGE:-mongo:8.0}
  restart: unless-stopped

x-keys: &keys
  CARTED_ADMIN_KEY: ${ADMIN_KEY:-dev}
  CARTED_STOREFRONT_KEY: ${STOREFRONT_KEY:-}

x-carted: &carted
  image: ${SERVICE_IMAGE:-carted:local}
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]

x-serving: &serving
  <<: *carted
  restart: unless-stopped
  stop_grace_period: 15s
  healthcheck:
    test: [CMD, carted, health]
    interval: 5s
    timeout: 12s
    start_period: 30s

services:
  # The one service that builds the image, which all the others wait for.
  image:
    <<: *carted
    build: .
    command: --version

  carted:
    <<: *serving
    environment:
      <<: *keys
      CARTED_MONGO_URI: mongodb://mongo:27017/?replicaSet=rs
    ports: ["127.0.0.1:${PORT:-8080}:8080"]
    depends_on:
      setup: { condition: service_completed_successfully }

  setup:
    <<: *carted
    command: setup --initiate
    environment:
      CARTED_MONGO_URI: mongodb://mongo:27017/?replicaSet=rs
    depends_on:
      image: { condition: service_completed_successfully }
      mongo: { condition: service_started }

  mongo:
    <<: *mongo
    command: mongod --replSet rs --bind_ip_all --networkMessageCompressors disabled
    volumes: ["mongo:/data/db"]

  carted-sharded:
    <<: *serving
    profiles: [sharded]
    environment:
      <<: *keys
      CARTED_MONGO_URI: mongodb://mongos:27017
    ports: ["127.0.0.1:${SHARDED_PORT:-8081}:8080"]
    depends_on:
      init-cluster: { condition: service_completed_successfully }

  init-cluster:
    <<: *carted
    profiles: [sharded]
    command: setup --config-servers config/config:27019 --shard a/shard-a:27018 --shard b/shard-b:27018
    environment:
      CARTED_MONGO_URI: mongodb://mongos:27017
    depends_on:
      image: { condition: service_completed_successfully }
      mongos: { condition: service_started }
      shard-a: { condition: service_started }
      shard-b: { condition: service_started }

  mongos:
    <<: *mongo
    profiles: [sharded]
    command: mongos --configdb config/config:27019 --port 27017 --bind_ip_all
    depends_on: [config]

  config:
    <<: *mongo
    profiles: [sharded]
    command: mongod --configsvr --replSet config --port 27019 --dbpath /data/db --bind_ip_all
    volumes: ["config:/data/db"]

  shard-a:
    <<: *mongo
    profiles: [sharded]
    command: mongod --shardsvr --replSet a --port 27018 --bind_ip_all
    volumes: ["shard-a:/data/db"]

  shard-b:
    <<: *mongo
    profiles: [sharded]
    command: mongod --shardsvr --replSet b --port 27018 --bind_ip_all
    volumes: ["shard-b:/data/db"]

volumes:
  mongo:
  config:
  shard-a:
  shard-b:
