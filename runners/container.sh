#!/usr/bin/env bash
# Builds the image and runs one cosim command in it, as the caller and in the current folder:
#   runners/container.sh run scenario.toml --out runs/first
#   runners/container.sh sweep campaign.toml --out runs/campaign
# COSIM_ENGINE is docker or podman (default: the first installed). COSIM_BASE replaces the base
# image. PIP_CERT, the CA bundle of a proxy, is lent to the build.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
image=d2d-cosim

refuse() {
    echo "container.sh: $1" >&2
    exit 2
}

[ $# -gt 0 ] || refuse "name a cosim command, as in: $0 run --out runs/first"
engine=${COSIM_ENGINE:-$(command -v docker || command -v podman || echo docker)}
command -v "$engine" > /dev/null || refuse "$engine is not installed. Install Docker or Podman."

# The folder keeps its path inside, so that the paths stored with the results hold on the host.
here=$(pwd -P)
case $here in
    / | /usr | /opt | /var | /etc | /home | *:*) refuse "cannot mount $here. Work in another folder." ;;
esac

# Results written anywhere else would vanish with the container.
require_inside() {
    case $(realpath -m -- "$1")/ in
        "$here"/*) ;;
        *) refuse "$1 is outside $here, the only folder that the container sees." ;;
    esac
}
gui=false
previous=
for argument in "$@"; do
    case $argument in
        --gui) gui=true ;;
        --out=*) require_inside "${argument#--out=}" ;;
        /* | ../*) require_inside "$argument" ;;
        *) if [ "$previous" = --out ] || [ -e "$argument" ]; then require_inside "$argument"; fi ;;
    esac
    previous=$argument
done

options=(--rm --volume "$here:$here" --workdir "$here" --security-opt label=disable)
# Without root, an engine maps the container's root to the caller, and other uids to strangers.
case $("$engine" --version) in
    [Pp]odman*) rootless=$("$engine" info --format '{{.Host.Security.Rootless}}') ;;
    *) rootless=$("$engine" info --format '{{.SecurityOptions}}') ;;
esac
case $rootless in
    true) options+=(--userns keep-id --user "$(id -u):$(id -g)") ;;
    *rootless*) options+=(--user 0:0) ;;
    *) options+=(--user "$(id -u):$(id -g)") ;;
esac
if [ -t 0 ] && [ -t 1 ] && [ -t 2 ]; then options+=(--tty --interactive); fi

if $gui; then
    [ -n "${DISPLAY:-}" ] || refuse "--gui needs a display, and DISPLAY is not set. See docs/campaigns.md#containers."
    # The host's network and name make a display forwarded by ssh, and its cookie, valid inside.
    options+=(--env DISPLAY --network host --uts host --ipc host)
    if [ -d /tmp/.X11-unix ]; then options+=(--volume /tmp/.X11-unix:/tmp/.X11-unix:ro); fi
    cookies=${XAUTHORITY:-$HOME/.Xauthority}
    if [ -f "$cookies" ]; then
        options+=(--volume "$cookies:/run/Xauthority:ro" --env XAUTHORITY=/run/Xauthority)
    fi
fi

build=(--tag "$image")
if [ -n "${COSIM_BASE:-}" ]; then build+=(--build-arg "BASE=$COSIM_BASE"); fi
"$project/runners/with_context.sh" "$engine" build "${build[@]}" >&2

exec "$engine" run "${options[@]}" "$image" "$@"
