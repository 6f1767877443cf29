#!/usr/bin/env bash
# Rewrites constraints.txt from .venv, after dependencies were added or upgraded there.
set -euo pipefail
cd "$(dirname "$0")/.."
{
    echo "# Exact versions for make and CI. Written by tools/pin.sh."
    .venv/bin/python -m pip list --format=freeze --exclude d2d-cosim --exclude pip --exclude setuptools
} > constraints.txt
