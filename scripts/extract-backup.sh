#!/usr/bin/env bash
# Takes one database out of a dump of a whole server, as it was when that dump ended.
#
#   scripts/extract-backup.sh server.gz DATABASE shop.gz
#
# mongorestore can replay a dump's oplog only for all its databases at once. So that is done on a private mongod, with
# its files in TMPDIR. It is the one that `carted dev` would run, and should be of the dumped server's series.
set -euo pipefail

[ $# -eq 3 ] || { sed -n '2,7s/^# \{0,1\}//p' "$0" >&2; exit 2; }
mongod=$(carted dev --print-mongod)
folder=$(mktemp -d)
# The tools take a socket's path for a host name, and put it in lower case.
sockets=/tmp/carted-extract-$$-$RANDOM
mkdir -m 700 "$sockets"
# It listens only on a socket in a folder that nobody else may enter. No document may expire meanwhile.
"$mongod" --dbpath "$folder" --bind_ip "$sockets/mongod.sock" --nounixsocket --logpath "$folder/log" \
  --setParameter ttlMonitorEnabled=false &
server=$!
trap 'kill "$server" && wait "$server"; rm -rf "$folder" "$sockets"' EXIT

uri="mongodb://${sockets//\//%2F}%2Fmongod.sock"
mongorestore --uri "$uri" --oplogReplay --gzip --archive="$1"
# A database that is not there is dumped without complaint, as an archive with nothing in it.
mongodump --uri "$uri" --db "$2" --gzip --archive="$3" 2>&1 | tee "$folder/dumped" >&2
grep -qF "$2.meta" "$folder/dumped" || { rm -f "$3"; echo "$1 has no database of carted's named $2." >&2; exit 2; }
