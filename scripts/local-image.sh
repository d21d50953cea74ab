#!/usr/bin/env bash
# Makes a container image from a local binary (with the mongos beside a mongod), for machines that cannot pull one.
#
#   scripts/local-image.sh mongo "$(carted dev --print-mongod)" [TAG]    default TAG: carted-mongo:local
#   scripts/local-image.sh carted target/release/carted [TAG]            default TAG: carted:local
set -euo pipefail

usage() { sed -n '2,5s/^# \{0,1\}//p' "$0" >&2; exit 2; }
[ $# -ge 2 ] || usage
kind=$1 binary=$2 binaries=("$2")
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
chmod 755 "$root"
install -d -m 1777 "$root/tmp"

case $kind in
mongo)
  tag=${3:-carted-mongo:local}
  install -D "$binary" "$root/usr/bin/mongod"
  router=$(dirname "$binary")/mongos
  if [ -x "$router" ]; then
    install "$router" "$root/usr/bin/mongos"
    binaries+=("$router")
  fi
  install -d "$root/data/db"
  # As in the official image, the data is in a volume. A container's own layer can be much slower to write.
  settings=(--change 'CMD ["mongod", "--bind_ip_all"]' --change 'EXPOSE 27017' --change 'VOLUME /data/db')
  ;;
carted)
  # The same settings as the Dockerfile's last stage.
  tag=${3:-carted:local}
  install -D "$binary" "$root/usr/bin/carted"
  settings=(--change 'ENTRYPOINT ["carted"]' --change 'CMD ["serve"]' --change 'USER 65532:65532'
    --change 'ENV CARTED_LISTEN=0.0.0.0:8080' --change 'EXPOSE 8080')
  ;;
*) usage ;;
esac

# A binary may look for its libraries beside itself, so they all go in one folder that the image names.
for each in "${binaries[@]}"; do ldd "$each"; done | grep -o '/[^ ]*' | sort -u | while read -r library; do
  case $library in
  */ld-linux*) install -D "$library" "$root$library" ;;
  *) install -D -t "$root/usr/lib" "$library" ;;
  esac
done
tar -C "$root" -c . | docker import --change 'ENV PATH=/usr/bin LD_LIBRARY_PATH=/usr/lib' "${settings[@]}" - "$tag" >/dev/null
echo "$tag"
