"""How every numba kernel is compiled and cached. It works without any private part of numba that it uses."""

import gc
import logging
import os
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import xxhash
from filelock import FileLock, Timeout
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_COMPILING = (
    "Compiling kernels for this machine. It can take a minute, and later runs skip it. "
    "`reelmend compile` does it ahead for every common job."
)
_NOWHERE_TO_KEEP = "Compiling kernels, with no folder to keep them in. Set NUMBA_CACHE_DIR so that later runs skip it."
_LOCK_SECONDS = 600  # far longer than any kernel takes; on a network disk, a dead worker's lock may stay
_PATIENCE = 0.4  # seconds; a worker that holds a lock for longer is compiling, and not just loading
_LOADS_LIGHTLY = [(0, 68)]  # the versions of numba on which that has been tried

_remarks: dict[Any, str] = {}  # what to say when each kernel is compiled
_helpers: set[int] = set()  # the ids of the functions that `inline` has marked
_rehearsals: list[Callable[[], object]] = []
_compiling: list[
    Any
] = []  # the signatures under way in this process: a kernel's, then those of the kernels that it calls


def kernel(function: Function) -> Function:
    """Compile on first use, once for each installation. No fastmath, so results do not depend on the processor."""
    # numba names the cached code after the function, and would keep it after an edit to a helper in another file.
    function.__qualname__ += f"_{_imported_code(function.__module__)}"
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    if _enable_caching(compiled):
        _remarks[compiled] = _COMPILING
        with suppress(AttributeError):  # without the lock, workers that start together each compile for themselves
            lock = Path(compiled.stats.cache_path, f"{function.__module__}.lock")
            compiled.compile = _one_at_a_time(compiled.compile, lock)
        with suppress(AttributeError):
            _load_lightly(compiled._cache)
    else:
        _remarks[compiled] = _NOWHERE_TO_KEEP
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A small helper for kernels. It gets no entry for Python, which is slow to compile: there it runs as written."""
    _helpers.add(id(function))
    return cast(Function, register_jitable(error_model="numpy", forceinline=True)(function))


def leaf(function: Function) -> Function:
    """An `inline` helper that makes no array. It counts no references, which can cost more than all else in it."""
    _helpers.add(id(function))
    # Despite its underscore, this is the option that `register_jitable` documents for the purpose.
    return cast(Function, register_jitable(error_model="numpy", forceinline=True, _nrt=False)(function))


def while_waiting(rehearsal: Callable[[], object], *, rarely_needed: bool = False) -> None:
    """Have a worker call this, once, rather than wait for another that compiles. It uses kernels that come later."""
    _rehearsals.insert(len(_rehearsals) if rarely_needed else 0, rehearsal)


def are_kept() -> bool:
    """Whether the kernels imported so far have a folder for their code."""
    return _NOWHERE_TO_KEEP not in _remarks.values()


def _one_at_a_time(compile_signature: Callable[[Any], Any], lock: Path) -> Callable[[Any], Any]:
    """numba's cache index is not safe against two writers, and a worker that waits gets the other's result."""

    def compile_alone(signature: Any) -> Any:
        with ExitStack() as held:
            with suppress(OSError, NotImplementedError):  # a network disk may have no locks
                _acquire(FileLock(lock, is_singleton=True), held)
            _compiling.append(signature)
            held.callback(_compiling.pop)
            if gc.isenabled():  # numba makes millions of objects, and collecting among them is a tenth of its time
                gc.disable()
                held.callback(gc.enable)
            return compile_signature(signature)

    return compile_alone


def _acquire(lock: Any, held: ExitStack) -> None:
    while _rehearsals and not _compiling:  # with no other lock held, a rehearsal cannot close a ring of waiting workers
        try:
            held.enter_context(lock.acquire(timeout=_PATIENCE))
        except Timeout:
            _rehearsals.pop(0)()
        else:
            return
    held.enter_context(lock.acquire(timeout=_LOCK_SECONDS))


def _load_lightly(kept: Any) -> None:
    """Before it loads kept code, numba imports all that it could compile, which is a quarter of a job's start-up.

    Our code needs only its allocator. A kernel that hashed text would need more.
    """
    if numba.version_info.short not in _LOADS_LIGHTLY:
        return
    load, guard = kept._load_overload, kept._guard_against_spurious_io_errors

    def load_overload(signature: Any, context: Any) -> Any:
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        with guard():
            return load(signature, context)

    kept.load_overload = load_overload


def _enable_caching(compiled: Any) -> bool:
    """numba tries NUMBA_CACHE_DIR, the installation and the user's cache folder. The temporary folder comes last."""
    with suppress(RuntimeError, AttributeError):
        compiled.enable_caching()
        return True
    with suppress(RuntimeError, AttributeError, OSError), ExitStack() as undo:
        undo.callback(setattr, numba.config, "CACHE_DIR", numba.config.CACHE_DIR)
        numba.config.CACHE_DIR = str(_private_folder())
        compiled.enable_caching()
        return True
    return False


def _private_folder() -> Path:
    """What is cached gets run, so a folder that another user made or can write to is refused."""
    if sys.platform == "win32":  # its modes do not tell who may write
        raise PermissionError
    folder = Path(tempfile.gettempdir(), f"reelmend-kernels-{os.getuid()}")
    folder.mkdir(0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise PermissionError(folder)
    return folder


@cache
def _imported_code(name: str) -> str:
    """A digest of what a module's kernels may take from other files: constants, helpers, and theirs in turn."""
    module, package = sys.modules[name], name.partition(".")[0]
    constants = [item for item in vars(module).items() if item[0].isupper() and isinstance(item[1], int | float)]
    digest = xxhash.xxh32(repr(constants).encode())
    homes = {_home_of(value) for value in vars(module).values()} - {name}
    for home in sorted(home for home in homes if home.partition(".")[0] in (package, "reelmend_stages")):
        digest.update(Path(str(sys.modules[home].__file__)).read_bytes() + _imported_code(home).encode())
    return digest.hexdigest()


def _home_of(value: Any) -> str:
    """The module that something which kernels can use is from, or "" for anything else."""
    if isinstance(value, ModuleType):
        return value.__name__ if value.__name__.startswith(f"{__package__}.") else ""
    if type(value).__module__.startswith("numba."):  # a kernel or an intrinsic
        return getattr(getattr(value, "__wrapped__", None), "__module__", "")
    home = getattr(value, "__module__", None) or ""
    return home if id(value) in _helpers or home == f"{__package__}.vectors" else ""


class _Announcer(event.Listener):
    """numba calls it only for code that is not in the cache."""

    def on_start(self, compiling: Any) -> None:
        if remark := _remarks.get(compiling.data.get("dispatcher")):
            _say(remark)

    def on_end(self, compiling: Any) -> None:
        pass


@cache
def _say(remark: str) -> None:
    logging.getLogger("reelmend").warning(remark)  # the engine passes it on from any worker


event.register("numba:compile", _Announcer())
