"""Kernels in an installation that really cannot be written to."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from filelock import FileLock

from reelmend_stages.kernels.compiled import _LOADS_LIGHTLY
from reelmend_stages.kernels.lanes import each, total

KERNEL = """
from reelmend_stages.kernels.compiled import kernel

@kernel
def one():
    return 1

print(one(), one.stats.cache_path)
"""
REHEARSING = """
from reelmend_stages.kernels.compiled import while_waiting

while_waiting(lambda: print("rehearsed", flush=True))
"""
# Root may write anywhere, unless it gives up that capability.
OBEY_MODES = ["setpriv", "--bounding-set=-dac_override"] if os.getuid() == 0 else []


@pytest.fixture
def run_kernel(tmp_path):
    """Return what a new process said, and where it kept its kernel."""
    if subprocess.run(["env", *OBEY_MODES, "true"], capture_output=True, check=False).returncode:
        pytest.skip("root cannot give up its right to write anywhere")
    for name in "site", "home", "temporary":
        (tmp_path / name).mkdir()
    (tmp_path / "site/job.py").write_text(KERNEL)
    (tmp_path / "site").chmod(0o555)
    places = {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "temporary")}
    environment = {name: value for name, value in os.environ.items() if "CACHE" not in name} | places

    def run():
        command = [*OBEY_MODES, sys.executable, tmp_path / "site/job.py"]
        result = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        answer, folder = result.stdout.split(maxsplit=1)
        assert answer == "1"
        return result.stderr, folder

    return run


@pytest.mark.parametrize(("home_mode", "place"), [(0o755, "home"), (0o555, "temporary")])
def test_a_read_only_installation_compiles_once_and_says_so(run_kernel, tmp_path, home_mode, place):
    (tmp_path / "home").chmod(home_mode)
    said, folder = run_kernel()
    assert "Compiling kernels for this machine" in said
    assert folder.startswith(str(tmp_path / place))
    assert run_kernel() == ("", folder)


def test_a_temporary_folder_that_others_can_write_to_is_not_used(run_kernel, tmp_path):
    (tmp_path / "home").chmod(0o555)
    (shared := tmp_path / f"temporary/reelmend-kernels-{os.getuid()}").mkdir()
    shared.chmod(0o777)
    said, _ = run_kernel()
    assert "Set NUMBA_CACHE_DIR" in said
    assert not list(shared.iterdir())


def test_a_worker_rehearses_while_another_compiles_and_not_otherwise(tmp_path):
    (job := tmp_path / "job.py").write_text(f"{REHEARSING}{KERNEL}")
    (tmp_path / "__pycache__").mkdir()
    command = [sys.executable, job]
    environment = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    with FileLock(tmp_path / "__pycache__/__main__.lock"):
        waiting = subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)
        assert waiting.stdout.readline() == "rehearsed\n"
    assert waiting.communicate()[0].startswith("1 ")
    assert subprocess.check_output(command, env=environment, text=True).startswith("1 ")


@pytest.mark.skipif(numba.version_info.short not in _LOADS_LIGHTLY, reason="this numba loads kernels its own way")
def test_kept_code_runs_without_the_compilers_imports(tmp_path):
    source = KERNEL.replace("return 1", "return len([0, 0])").replace("one.stats.cache_path", "len(sys.modules)")
    (job := tmp_path / "job.py").write_text(f"import sys{source}")
    first, second = (subprocess.check_output([sys.executable, job], text=True).split() for _ in range(2))
    assert first[0] == second[0] == "2"
    assert int(second[1]) < int(first[1]) - 40


HELPER = """
from reelmend_stages.kernels.compiled import inline

OFFSET = {offset}

@inline
def value():
    return {value}
"""
USER = """
from package.helper import OFFSET, value
from reelmend_stages.kernels.compiled import kernel

@kernel
def answer():
    return value() + OFFSET
"""


def test_a_change_to_a_helper_or_a_constant_in_another_file_is_not_hidden_by_the_cache(tmp_path):
    (tmp_path / "package").mkdir()
    (tmp_path / "package/user.py").write_text(USER)
    for value, offset in (1, 10), (2, 10), (2, 20):
        (tmp_path / "package/helper.py").write_text(HELPER.format(value=value, offset=offset))
        command = [sys.executable, "-B", "-c", "from package.user import answer; print(answer())"]
        assert int(subprocess.check_output(command, cwd=tmp_path)) == value + offset


def test_lanes_round_a_product_before_they_add_to_it():
    def multiply_add(factor, term):
        return total(each(factor) * each(factor) + each(term))

    factor = np.float32(1 + 2**-12)  # its square loses a last bit, which a fused multiply-add would keep
    assert numba.njit(multiply_add)(factor, -(factor * factor)) == 0
