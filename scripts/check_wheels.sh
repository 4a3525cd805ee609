#!/usr/bin/env bash
# Every pin must have a wheel on each platform, so that no user needs a compiler.
set -euo pipefail
cd "$(dirname "$0")/.."
uv=${UV:-.venv/bin/uv}
for platform in x86_64-pc-windows-msvc x86_64-manylinux_2_28 aarch64-apple-darwin x86_64-apple-darwin; do
    for python in 3.11 3.12 3.13; do
        "$uv" pip compile requirements.lock --python-platform $platform --python-version $python \
            --only-binary :all: --quiet > /dev/null
    done
    echo "$platform: every pin has a wheel"
done
