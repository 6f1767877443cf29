#!/usr/bin/env bash
# Builds the image with buildah and checks it, with no container engine and no image registry.
# Needs root, buildah, mmdebstrap, and the host's cosim in .venv or on PATH.
set -euo pipefail
cd "$(dirname "$0")/.."
PATH=$PWD/.venv/bin:$PATH
base=debian:bookworm-slim
image=d2d-cosim-check
stranger=54321:54321 # no user of the image
buildah=(buildah --storage-driver vfs)

work=$(mktemp -d)
container=
trap 'rm -rf "$work"; [ -z "$container" ] || "${buildah[@]}" rm "$container" > /dev/null' EXIT
trap 'echo "Failed: $BASH_COMMAND" >&2' ERR

step() { echo "== $1"; }
inside() {
    "${buildah[@]}" run --isolation chroot --user "$stranger" --volume "$work/data:/data" \
        "$container" -- "$@"
}

if ! "${buildah[@]}" inspect --type image "$base" > /dev/null 2>&1; then
    step "Making a base image"
    mmdebstrap --quiet --variant=minbase bookworm "$work/base.tar"
    container=$("${buildah[@]}" from scratch)
    "${buildah[@]}" add --quiet "$container" "$work/base.tar" /
    "${buildah[@]}" commit --quiet --rm "$container" "$base"
    container=
fi

step "Building"
"${buildah[@]}" rmi "$image" > /dev/null 2>&1 || true # of an earlier check
runners/with_context.sh "${buildah[@]}" bud --isolation chroot --pull-never --tag "$image"
container=$("${buildah[@]}" from --pull-never "$image")
install -d -o "${stranger%:*}" -g "${stranger#*:}" "$work/data"

step "The entry point is cosim, and the default user is not root"
[ "$("${buildah[@]}" inspect --format '{{.OCIv1.Config.Entrypoint}}' "$container")" = "[cosim]" ]
[ "$("${buildah[@]}" run --isolation chroot "$container" -- id -u)" = 1000 ]

step "No CA bundle of a proxy is in the image"
[ -z "$(inside find /usr/src /opt -name proxy-ca.pem)" ]

step "The installed versions are the pinned ones"
inside pip list --format=freeze > "$work/installed"
grep -qx "$(grep '^numba==' constraints.txt)" "$work/installed"
awk -F == 'NR == FNR { pin[$1] = $2; next }
    $1 in pin && pin[$1] != $2 { print "Not as pinned: " $0; bad = 1 } END { exit bad }' \
    constraints.txt "$work/installed"

step "Any user takes every kernel from the cache"
inside python /usr/src/cosim/tools/compile_kernels.py --check

step "No kernel is tied to this processor"
inside sh -c 'for entry in "$NUMBA_CACHE_DIR"/*/*.zip; do grep -q generic "$entry" || exit 1; done'

step "The summary is the host's, and belongs to the caller"
cosim run --seed 7 --out "$work/host" > /dev/null
inside cosim run --seed 7 --out image > /dev/null
cmp "$work/host/summary.json" "$work/data/image/summary.json"
[ "$(stat -c %u:%g "$work/data/image/summary.json")" = "$stranger" ]

step "A campaign gives the host's table"
printf '%s\n' 'replications = 2' '[base]' 'duration_s = 60' '[grid]' \
    '"cdms.content_timeout_s" = [10, 20]' > "$work/data/campaign.toml"
cosim sweep "$work/data/campaign.toml" --out "$work/campaign" > /dev/null
inside cosim sweep campaign.toml --out campaign --jobs 2 > /dev/null
cmp "$work/campaign/summary.csv" "$work/data/campaign/summary.csv"

step "SUMO-GUI saves a screenshot with no display"
inside xvfb-run -a cosim run --set duration_s=5 --gui --gui-screenshots 5 --out gui > /dev/null
[ -s "$work/data/gui/gui-000005.png" ]

step "All checks passed"
