#!/usr/bin/env bash
# Install fishrisk in a clean venv outside the checkout, and use it there with no inputs and no
# downloads. Needs `make install` first.
#
#     bash scripts/check_install.sh wheel|git [PAPER ...]
#
# `wheel` builds the working tree; `git` installs the last commit from a local git URL.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
uv=$checkout/.venv/bin/uv
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

case ${1:-} in
wheel)
    "$uv" build --quiet --wheel --out-dir dist "$checkout"
    source=$(echo dist/*.whl)
    ;;
git) source="git+file://$checkout" ;;
*) echo "usage: $0 wheel|git [PAPER ...]" >&2 && exit 2 ;;
esac
shift

unset FISHRISK_DATA PYTHONPATH PYTHONDONTWRITEBYTECODE VIRTUAL_ENV
export FISHRISK_OFFLINE=1 FISHRISK_CACHE=$scratch/cache
cp "$checkout/requirements.lock" .
"$uv" venv --quiet --python "$checkout/.venv/bin/python" venv
"$uv" pip install --quiet --python venv/bin/python --constraint requirements.lock "$source"

venv/bin/fishrisk list | grep '^ralston_2011: '
venv/bin/fishrisk init mine
venv/bin/fishrisk run mine/notebooks/estimate_sigma.ipynb --out sigma
test -s sigma/report.html
venv/bin/fishrisk reproduce "$@" | tee summary
grep -q 'simulated example inputs' summary
for run in build/*; do
    test -s "$run/report.html"
    grep -q 'not checked' "$run/checks.csv"
done
echo "The installed package works."
