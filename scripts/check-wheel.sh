#!/bin/sh
# Builds the wheel, installs it in a new environment, and solves a bundled case on two ranks.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"$root/.venv/bin/python" -m build --no-isolation --outdir dist "$root" >build.log 2>&1 \
    || { cat build.log; exit 1; }
"$root/.venv/bin/python" -m venv venv
venv/bin/pip install --quiet --no-compile --constraint "$root/constraints.txt" dist/*.whl
venv/bin/mpirun -n 2 venv/bin/mixedflow solve channel-over-bed --out result </dev/null
test -s result/pictures/velocity.png
