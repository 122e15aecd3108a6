#!/bin/sh
# Check that a wheel, and an install from git, each run `netkrig demo` outside the checkout.
# The git install takes the last commit, not the work tree.
set -eu

root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH

"${PYTHON:-python3}" -m venv venv
pip() { venv/bin/pip --quiet --disable-pip-version-check "$@"; }

check() {
    pip install --constraint "$root/constraints.txt" "$2"
    venv/bin/netkrig demo -o "$1" >/dev/null
    grep -qi '<!doctype html>' "$1"/*.html
    pip uninstall --yes netkrig
    echo "netkrig demo runs from $1"
}

pip wheel --no-deps --wheel-dir dist "$root"
check wheel dist/netkrig-*.whl
check git "git+file://$root"
