#!/usr/bin/env bash
# Sets a database up for carted: shows what would be done, asks, and does it. Safe to repeat.
# On a mongos this shards the collections, so give it a user who may; the service's own user then need not.
#
#   scripts/setup.sh MONGO_URI [--yes [OPTION OF `carted setup`]...]
#
# Runs `carted` from PATH, or else builds it from this checkout.
set -euo pipefail

[ $# -ge 1 ] || { sed -n '2,7s/^# \{0,1\}//p' "$0" >&2; exit 2; }
export CARTED_MONGO_URI=$1
carted=(carted)
command -v carted >/dev/null || carted=(cargo run --quiet --manifest-path "$(dirname "$0")/../Cargo.toml" --)

if [ "${2:-}" != --yes ]; then
  "${carted[@]}" setup --dry-run
  read -r -p 'Go ahead? [y/N] ' answer
  [ "$answer" = y ] || exit 1
fi
"${carted[@]}" setup "${@:3}"
