#!/usr/bin/env bash
# Makes a sharded cluster of servers that are already started, and sets carted's database up on it. Safe to repeat.
#
#   scripts/init-cluster.sh MONGOS CONFIG_SET SHARD_SET...
#   scripts/init-cluster.sh mongos:27017 config/config:27019 a/a1:27018,a2:27018,a3:27018 b/b1:27018
#
# A set is NAME/HOST[,HOST...]. `carted setup` does the work.
set -euo pipefail

[ $# -ge 3 ] || { sed -n '2,7s/^# \{0,1\}//p' "$0" >&2; exit 2; }
mongos=$1 config=$2
shift 2
exec "$(dirname "$0")/setup.sh" "mongodb://$mongos" --yes --config-servers "$config" "${@/#/--shard=}"
