#!/usr/bin/env bash
# Check the dependencies' bounds. Needs uv.
#   versions.sh wheels                   every dependency has a wheel for each system
#   versions.sh lowest PYTHON FOLDER     restore with the lowest versions that pyproject.toml allows
#   versions.sh highest PYTHON FOLDER    restore with the newest
set -euo pipefail
repository=$(cd "$(dirname "$0")/../.." && pwd)

if [ "${1:?Say wheels, lowest or highest.}" = wheels ]; then
    for system in x86_64-apple-darwin aarch64-apple-darwin x86_64-pc-windows-msvc aarch64-manylinux_2_28; do
        for version in 3.11 3.13; do
            chosen=$(MACOSX_DEPLOYMENT_TARGET=14.0 uv pip compile --quiet --no-annotate --only-binary :all: \
                --python-platform $system --python-version $version "$repository/pyproject.toml")
            echo "$system, Python $version:" $(grep -E '^(av|numba|numpy|onnxruntime|opencv.*|ray)==' <<<"$chosen")
        done
    done
    exit
fi

folder=$(realpath -m "${3:?Name a Python and a folder to work in.}")
python=$folder/venv/bin/python
export NUMBA_CACHE_DIR=$folder/kernels  # so that they outlast a new installation
[ -e "$python" ] || uv venv --quiet --python "$2" "$folder/venv"
uv pip install --quiet --python "$python" --only-binary :all: --resolution "${1/lowest/lowest-direct}" \
    --requirements "$repository/pyproject.toml"
uv pip install --quiet --python "$python" --no-deps --reinstall "$repository"
uv pip freeze --quiet --python "$python" | grep == | xargs
"$python" "$repository/tests/systems/trial.py" "$folder" restore "${@:4}"
