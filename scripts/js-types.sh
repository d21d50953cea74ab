#!/usr/bin/env bash
# Writes the JavaScript client's types anew: api.d.ts from a running carted, and carted.d.ts from carted.js.
# Usage: scripts/js-types.sh [URL [FOLDER]]. It needs Node and tsc.
set -euo pipefail
client=$(cd "$(dirname "$0")/../clients/js" && pwd)
url=${1:-http://127.0.0.1:8080}
folder=${2:-$client}

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
node "$client/print-types.js" "$url" >"$work/api.d.ts"
cp "$client/carted.js" "$work"
tsc --allowJs --checkJs --strict --declaration --emitDeclarationOnly --target es2020 --module es2020 \
  --lib es2020,dom,dom.iterable "$work/carted.js"
cp "$work/api.d.ts" "$work/carted.d.ts" "$folder"
