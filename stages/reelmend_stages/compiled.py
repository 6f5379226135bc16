"""How every numba kernel is compiled and cached."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, once for each installation. No fastmath, so results do not depend on vector width."""
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # no folder is writable, so each process compiles for itself
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))
    # numba's cache index is not safe against two writers, and a worker that waits gets the other's result.
    lock = Path(compiled.stats.cache_path) / f"{function.__module__}.lock"
    compile_signature = compiled.compile

    def compile_alone(signature: Any) -> Any:
        with FileLock(lock, is_singleton=True):
            return compile_signature(signature)

    compiled.compile = compile_alone
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A small helper that only kernels call. Their caches do not notice an edit to a helper in another file."""
    return cast(Function, numba.njit(nogil=True, error_model="numpy", forceinline=True)(function))
