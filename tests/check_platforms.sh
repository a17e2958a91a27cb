#!/usr/bin/env bash
# Resolves the constraints for each supported system and Python, without installing anything.
# Only wheels count, since a user may have no compiler; docopt has none, and needs none.
# A bare 3.11 stands for 3.11.0.
set -euo pipefail
uv=$1
export MACOSX_DEPLOYMENT_TARGET=14.0

for platform in x86_64-manylinux_2_28 aarch64-manylinux_2_28 aarch64-apple-darwin x86_64-pc-windows-msvc; do
    for python in 3.11 3.12 3.13; do
        echo "Resolving for $platform and Python $python"
        "$uv" pip compile --quiet pyproject.toml --extra dev --constraints constraints.txt \
            --python-platform "$platform" --python-version "$python" \
            --only-binary :all: --no-binary docopt >/dev/null
    done
done
