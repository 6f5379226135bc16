"""How every numba kernel is compiled and cached."""

import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import xxhash
from filelock import FileLock

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, once for each installation. No fastmath, so results do not depend on vector width."""
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # no folder is writable, so each process compiles for itself
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))
    # numba would keep stale code after an edit to a helper in another file.
    index = compiled._cache._cache_file
    index._source_stamp = (index._source_stamp, _imported_code(function.__module__))
    # numba's cache index is not safe against two writers, and a worker that waits gets the other's result.
    lock = Path(compiled.stats.cache_path) / f"{function.__module__}.lock"
    compile_signature = compiled.compile

    def compile_alone(signature: Any) -> Any:
        with FileLock(lock, is_singleton=True):
            code = compile_signature(signature)
        if compiled.stats.cache_misses:
            _explain_the_wait()
        return code

    compiled.compile = compile_alone
    return cast(Function, compiled)


@cache
def _explain_the_wait() -> None:
    print("Compiling kernels for this machine. It can take a minute, and later runs skip it.", file=sys.stderr)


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
