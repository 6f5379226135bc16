"""Every `twin` test again, with bounds checking on, by the portable code that a machine with AVX2 never runs."""

import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from reelmend_stages.fill.patches.distance import PatchLayout, patch_distance
from reelmend_stages.kernels.lanes import WIDTH, load, total
from reelmend_stages.kernels.linear import solve
from twins import twin

TESTS = Path(__file__).parent
STRICT = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
STRICT |= {"NUMBA_OPT": "1"}  # quicker to compile
IS_STRICT = STRICT.items() <= os.environ.items()


def test_every_kernel_matches_its_twin_with_bounds_checked_on_a_plain_processor(request):
    files = [path for path in TESTS.rglob("test_*.py") if "@twin(" in path.read_text(encoding="utf-8")]
    # numba's cache does not tell checked code from unchecked.
    environment = os.environ | STRICT | {"NUMBA_CACHE_DIR": str(request.config.cache.mkdir("checked-kernels"))}
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "-m", "twin", *files]
    run = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


@pytest.mark.twin
def test_the_strict_run_catches_an_overrun_and_takes_the_portable_path():
    last_lanes = numba.njit(boundscheck=True)(lambda values, at: total(load(values, at)))
    assert last_lanes(np.ones(20, np.float32), 20 - WIDTH) == WIDTH
    with pytest.raises(IndexError):
        last_lanes(np.ones(20, np.float32), 21 - WIDTH)
    if IS_STRICT:
        with pytest.raises(IndexError):
            solve(np.eye(2), np.ones(3))
        distance = numba.njit(lambda data, layout: patch_distance(data, 0, 1, layout))
        assert distance(np.arange(40, dtype=np.uint8), PatchLayout(1, 1, 4, 4, 4)) == 4
        assert "avx2" not in distance.inspect_llvm(distance.signatures[0])


@twin()
def test_a_small_system_is_solved_as_numpy_solves_it(rng):
    size = rng.integers(1, 12)
    root, vector = rng.normal(size=(size, size)), rng.normal(size=size)
    matrix = root @ root.T + np.eye(size)
    assert solve(matrix, vector) == pytest.approx(np.linalg.solve(matrix, vector))
