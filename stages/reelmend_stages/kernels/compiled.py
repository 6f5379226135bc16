"""How every numba kernel is compiled and cached."""

import logging
import os
import stat
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import xxhash
from filelock import FileLock

Function = TypeVar("Function", bound=Callable[..., Any])

_COMPILING = "Compiling kernels for this machine. It can take a minute, and later runs skip it."
_NOWHERE_TO_KEEP = "Compiling kernels, with no folder to keep them in. Set NUMBA_CACHE_DIR so that later runs skip it."


def kernel(function: Function) -> Function:
    """Compile on first use, once for each installation. No fastmath, so results do not depend on vector width."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    compile_signature = compiled.compile
    if not _enable_caching(compiled):

        def compile_again(signature: Any) -> Any:
            _say(_NOWHERE_TO_KEEP)
            return compile_signature(signature)

        compiled.compile = compile_again
        return cast(Function, compiled)
    # numba would keep stale code after an edit to a helper in another file.
    index = compiled._cache._cache_file
    index._source_stamp = (index._source_stamp, _imported_code(function.__module__))
    # numba's cache index is not safe against two writers, and a worker that waits gets the other's result.
    lock = Path(compiled.stats.cache_path) / f"{function.__module__}.lock"
    load_cached = compiled._cache.load_overload

    def compile_alone(signature: Any) -> Any:
        with FileLock(lock, is_singleton=True):
            return compile_signature(signature)

    def load_or_explain(*key: Any) -> Any:
        if (code := load_cached(*key)) is None:
            _say(_COMPILING)
        return code

    compiled.compile, compiled._cache.load_overload = compile_alone, load_or_explain
    return cast(Function, compiled)


def _enable_caching(compiled: Any) -> bool:
    """numba tries NUMBA_CACHE_DIR, the installation and the user's cache folder. The temporary folder comes last."""
    try:
        compiled.enable_caching()
    except RuntimeError:
        chosen = numba.config.CACHE_DIR
        try:
            numba.config.CACHE_DIR = str(_private_folder())
            compiled.enable_caching()
        except (RuntimeError, OSError):
            return False
        finally:
            numba.config.CACHE_DIR = chosen
    return True


def _private_folder() -> Path:
    """What is cached gets run, so a folder that another user made or can write to is refused."""
    folder = Path(tempfile.gettempdir(), f"reelmend-kernels-{os.getuid()}")
    folder.mkdir(0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise PermissionError(folder)
    return folder


@cache
def _say(remark: str) -> None:
    logging.getLogger("reelmend").warning(remark)  # the engine passes it on from any worker


def inline(function: Function) -> Function:
    """A small helper that only kernels call."""
    return cast(Function, numba.njit(nogil=True, error_model="numpy", forceinline=True)(function))


@cache
def _imported_code(module: str) -> str:
    """A digest of the other modules whose compiled helpers this one has imported, and of theirs in turn."""
    helpers = (value for value in vars(sys.modules[module]).values() if type(value).__module__.startswith("numba."))
    homes = {getattr(getattr(helper, "__wrapped__", None), "__module__", module) for helper in helpers} - {module}
    digest = xxhash.xxh64()
    for home in sorted(home for home in homes if not home.startswith("numba")):
        digest.update(Path(str(sys.modules[home].__file__)).read_bytes() + _imported_code(home).encode())
    return digest.hexdigest()
