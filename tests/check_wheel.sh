#!/usr/bin/env bash
# Installs the wheel into a new environment outside the checkout, and uses it as a newcomer would.
# The dependencies are borrowed from the given Python, which saves installing torch again.
set -euo pipefail
python=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$python" -m build --outdir "$scratch/dist" . >"$scratch/build.log" 2>&1 || { cat "$scratch/build.log"; exit 1; }
cd "$scratch"
"$python" -m venv env
env/bin/pip install --quiet --disable-pip-version-check --no-deps dist/*.whl
site='import sysconfig; print(sysconfig.get_path("purelib"))'
"$python" -c "$site" >"$(env/bin/python -c "$site")/borrowed.pth"

test -f "$(env/bin/python -c "$site")/hdtorch/py.typed"
test -f "$(env/bin/python -c "$site")/hdtorch/live/page/static/index.html"
env/bin/hdtorch --version
env/bin/hdtorch demo -o demo
env/bin/hdtorch record --source simulate --source-option speed=50 --gestures rest,open -o trials 2>/dev/null
env/bin/hdtorch train trials -o recorded.safetensors
for target in c images verilog; do
    env/bin/hdtorch export demo/model.safetensors --target "$target" -o "$target"
done
make -s -C verilog lint
env/bin/hdtorch run zhou-levels --where subject=1 --set accel_levels=3 --set accel_distance=300 -o results
test -s results/report.html
