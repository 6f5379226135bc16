"""A private Ray on this machine, which talks to nothing but the loopback and leaves nothing behind."""

from __future__ import annotations

import logging
import os
import secrets
import signal
import site
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from reelmend.cores import SINGLE_THREADED
from reelmend.engine.ray import internals
from reelmend.errors import ReelmendError

OBJECT_STORE_BYTES = 80 << 20  # just over the least that Ray accepts; it holds only the plan
MAX_FOLDER_BYTES = 36  # Ray adds about 70 bytes to make a socket's path, which may have 107

_OWN_HIDDEN_CONSOLE = 0x08000000  # CREATE_NO_WINDOW: neither Ctrl-C nor the closing of our console reaches it
_TOKEN = secrets.token_hex(32)  # one for the process, in case Ray cannot be made to read it again
QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on any system, this makes Ray listen on the loopback only
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
_PRIVATE = {
    "SPT_NOENV": "1",  # or Ray's process titles overwrite the environment by which the reaper knows them
    "RAY_worker_niceness": "0",  # the command's own priority; Ray's 15 starves the workers on a busy machine
    "RAY_AUTH_MODE": "token",
    "RAY_AUTH_TOKEN": _TOKEN,
}


class NoLocalRayError(ReelmendError):
    """A private Ray cannot be had."""


@contextmanager
def local_ray(workers: int) -> Iterator[Any]:
    """Start Ray and yield its module. A Ray that the calling program has started is used as it is."""
    if ray := running_ray():
        yield ray
        return
    with environment(QUIET | _PRIVATE | SINGLE_THREADED), quiet_ray() as (ray, is_quiet), reaped_folder() as folder:
        if not is_quiet:
            raise NoLocalRayError("Ray was imported before reelmend could keep it to the loopback.")
        # Unless it finds this file in the home folder, Ray asks cloud metadata addresses where it is running.
        (folder / "ray_bootstrap_config.yaml").write_text("{}")
        try:
            with environment(home_at(folder)), own_sigterm_handler(), internals.without_extras():
                internals.reread_token()
                _start(ray, folder, workers)
            yield ray
        finally:
            ray.shutdown()


def running_ray() -> Any:
    """Ray's module, if the calling program has started or joined a Ray."""
    ray = sys.modules.get("ray")
    return ray if ray and ray.is_initialized() else None


@contextmanager
def quiet_ray() -> Iterator[tuple[Any, bool]]:
    """Import Ray within `QUIET`. Yield its module, and whether it has those settings."""
    is_new = "ray" not in sys.modules
    try:
        import ray
    except ImportError as error:
        raise NoLocalRayError(f"Ray cannot be imported ({error}).") from None
    with internals.quiet_after_import() as is_made_quiet:
        yield ray, is_new or is_made_quiet


def _start(ray: Any, folder: Path, workers: int) -> None:
    try:
        ray.init(
            address="local",
            num_cpus=workers,
            num_gpus=0,
            object_store_memory=OBJECT_STORE_BYTES,
            include_dashboard=False,
            log_to_driver=False,
            logging_level=logging.ERROR,
            _temp_dir=str(folder),
        )
    except Exception as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
        raise NoLocalRayError(f"Ray could not start ({cause}).") from error


def home_at(folder: Path) -> dict[str, str]:
    """Another home folder, with the user's packages and compiled kernels still where they were."""
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (Path's can raise)
    homes = ["HOME", "USERPROFILE"] if sys.platform == "win32" else ["HOME"]
    return dict.fromkeys(homes, str(folder)) | {"PYTHONUSERBASE": site.getuserbase(), "XDG_CACHE_HOME": cache}


@contextmanager
def reaped_folder() -> Iterator[Path]:
    """A private folder. A second process removes it, and what is left of Ray, however this one ends."""
    short = len(os.fsencode(tempfile.gettempdir())) + len("/reelmend-12345678") <= MAX_FOLDER_BYTES
    on_windows = sys.platform == "win32"  # where Ray's sockets have no paths
    folder = tempfile.mkdtemp(prefix="reelmend-", dir=None if short or on_windows else "/tmp")
    command = [sys.executable, "-P", str(Path(__file__).with_name("reaper.py")), folder]
    quiet = subprocess.DEVNULL
    apart: dict[str, Any] = {"creationflags": _OWN_HIDDEN_CONSOLE} if on_windows else {"start_new_session": True}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, **apart) as reaper:
        try:
            yield Path(folder)
        finally:
            reaper.communicate()


@contextmanager
def environment(changes: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def own_sigterm_handler() -> Iterator[None]:
    """Take back the handler that Ray replaces as it starts."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    except SystemExit as stopped:
        if stopped.code == signal.SIGTERM and callable(handler):  # Ray's handler met the signal first
            handler(signal.SIGTERM, None)
        raise
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)
