#!/usr/bin/env bash
# Runs a command that builds the image, with the build's folder as its last argument. With
# PIP_CERT, that is a temporary copy of the project, which holds the CA bundle too.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
[ -n "${PIP_CERT:-}" ] || exec "$@" "$project"

if [ ! -f "$PIP_CERT" ]; then
    echo "PIP_CERT must name a file of certificates, and $PIP_CERT is none." >&2
    exit 2
fi
context=$(mktemp -d)
trap 'rm -rf "$context"' EXIT
for name in Dockerfile .dockerignore $(sed -n 's/^!//p' "$project/.dockerignore"); do
    [ "$name" = proxy-ca.pem ] || cp -Rp "$project/$name" "$context"
done
cp "$PIP_CERT" "$context/proxy-ca.pem"
"$@" "$context"
