#!/usr/bin/env bash
# Run trial.py with Windows' own Python and wheels, under Wine: wine.sh FOLDER [STEP ...]
# Needs micromamba, uv, root or user namespaces, and Debian's wine, wine64, gcc-mingw-w64-x86-64-win32 and iproute2.
set -euo pipefail
repository=$(cd "$(dirname "$0")/../.." && pwd)
folder=$(realpath -m "${1:?Name a folder to work in.}")
python=$folder/python
export WINEPREFIX=$folder/wine WINEDEBUG=-all WINEDLLOVERRIDES="mscoree,mshtml=;ucrtbase=n,b"
export WINEPATH="Z:${python//\//\\}\\Library\\bin"
export NUMBA_CACHE_DIR="Z:${folder//\//\\}\\kernels"  # so that they outlast a new installation

# Wine gets no network but a loopback of its own.
offline() {
    local user=--map-root-user
    [ "$(id -u)" = 0 ] && user=
    unshare --net $user bash -c 'ip link set lo up; "$@"; code=$?; wineserver --wait; exit $code' offline "$@"
}

if [ ! -e "$python/python.exe" ]; then
    micromamba create --quiet --yes --prefix "$python" --platform win-64 --channel conda-forge --no-pyc python=3.12
    rm "$python/DLLs/_wmi.pyd"  # Wine cannot serve it
fi
uv pip install --quiet --target "$python/Lib/site-packages" --python-platform windows --python-version 3.12 \
    --only-binary :all: --no-binary reelmend --reinstall-package reelmend "$repository"

# Wine 8 lacks this library, from which pydantic's Rust takes random numbers.
random=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll
if [ ! -e "$random" ]; then
    mkdir -p "$WINEPREFIX"
    offline wine winecfg -v win10
    x86_64-w64-mingw32-gcc -shared -o "$random" -x c - -ladvapi32 <<'C'
unsigned char SystemFunction036(void *buffer, unsigned long size);
__declspec(dllexport) int ProcessPrng(void *buffer, unsigned long long size) { return SystemFunction036(buffer, size); }
C
fi

cd "$folder"
offline wine "$python/python.exe" "$repository/tests/systems/trial.py" . "${@:2}" </dev/null 2>&1 | cat
