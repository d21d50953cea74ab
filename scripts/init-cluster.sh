#!/usr/bin/env bash
# Brings up a sharded cluster from servers that are already started: initiates the config server and each shard as
# a replica set, and adds the shards to the mongos. Safe to repeat. Needs mongosh.
#
#   scripts/init-cluster.sh MONGOS CONFIG_SET SHARD_SET...
#   scripts/init-cluster.sh mongos:27017 config/config:27019 a/a1:27018,a2:27018,a3:27018 b/b1:27018
#
# A set is NAME/HOST[,HOST...]. Then run scripts/setup.sh, or just start carted, to shard its collections.
set -euo pipefail

[ $# -ge 3 ] || { sed -n '2,8s/^# \{0,1\}//p' "$0" >&2; exit 2; }
mongos=$1 config=$2
shift 2

# Runs JavaScript on a host, trying for two minutes: the servers may still be starting or electing.
on() {
  for _ in $(seq 60); do
    if mongosh --quiet "mongodb://$1/?directConnection=true" --eval "$2"; then return; fi
    sleep 2
  done
  echo "gave up on $1" >&2
  return 1
}

initiate() {
  local hosts=${1#*/}
  REPLICA_SET=$1 IS_CONFIG=$2 on "${hosts%%,*}" '
    const [name, hosts] = process.env.REPLICA_SET.split("/");
    const members = hosts.split(",").map((host, _id) => ({ _id, host }));
    try {
      rs.initiate({ _id: name, configsvr: process.env.IS_CONFIG === "yes", members });
    } catch (error) {
      if (error.codeName !== "AlreadyInitialized") throw error;
    }
    if (!db.hello().primary) throw new Error(name + " has no primary yet");'
}

initiate "$config" yes
for shard in "$@"; do
  initiate "$shard" no
  REPLICA_SET=$shard on "$mongos" 'sh.addShard(process.env.REPLICA_SET)'
done
echo "The cluster is up: mongodb://$mongos"
