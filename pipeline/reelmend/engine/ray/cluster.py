"""Join a Ray cluster that someone else has started, and never wait long for its head."""

from __future__ import annotations

import atexit
import logging
import os
import socket
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import psutil

from reelmend.engine.ray import internals
from reelmend.engine.ray.local import QUIET, environment, own_sigterm_handler, quiet_ray, running_ray
from reelmend.errors import InputError, ReelmendError

CONNECT_SECONDS = 4
HEAD_SECONDS = 30  # Ray ends this process, without a word to us, when the head has been silent for 60
PARTING_SECONDS = 3  # for tidying up, which must not hold up Ctrl-C

Result = TypeVar("Result")


class HeadLostError(ReelmendError):
    def __init__(self) -> None:
        super().__init__("The head of the Ray cluster no longer answers. Start the cluster again, then rerun the job.")


def ask_head(call: Callable[[], Result], seconds: int = HEAD_SECONDS) -> Result:
    """Make a call that would block, deaf to signals, for as long as the head is away."""
    answer: Future[Result] = Future()

    def ask() -> None:
        try:
            answer.set_result(call())
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=ask, daemon=True).start()
    for _ in range(seconds):  # counted, not timed, so that a suspended driver does not blame the head
        if wait([answer], timeout=1).done:
            return answer.result()
    raise HeadLostError


@contextmanager
def joined_ray(address: str) -> Iterator[Any]:
    """Connect to a cluster and yield Ray's module. A connection that the calling program has made is used as it is."""
    if ray := running_ray():
        yield ray
        return
    if not find_spec("ray"):
        raise InputError(
            "--cluster needs Ray, which is not installed. It has no build for Intel Macs or for Windows on Arm. "
            "Leave the option out to work on this machine alone."
        )
    address = _automatic_address() if address == "auto" else address
    _check_address(address)
    _check_this_is_a_node(address)
    with environment(QUIET | {"RAY_NUM_REDIS_GET_RETRIES": "1"} | _token_mode()), quiet_ray() as (ray, _):
        try:
            with own_sigterm_handler():
                _connect(ray, address)
            yield ray
        finally:
            try:
                ask_head(ray.shutdown, PARTING_SECONDS)
            except HeadLostError:
                atexit.unregister(ray.shutdown)  # it too would wait for the head


def _automatic_address() -> str:
    if (address := os.environ.get("RAY_ADDRESS") or "auto") != "auto":  # `ray job submit` sets it
        return address
    match sorted(_heads_of_nodes_here()):
        case [head]:
            return head
        case []:
            raise InputError(
                "--cluster auto found no Ray cluster on this machine. Start or join one with `ray start`, "
                "or leave the option out to work on this machine alone."
            )
        case heads:
            raise InputError(f"This machine is in several Ray clusters: {', '.join(heads)}. Give one as --cluster.")


def _heads_of_nodes_here() -> set[str]:
    processes = (process.info for process in psutil.process_iter(["name", "cmdline"]))
    words = (word for info in processes if info["name"] in ("raylet", "raylet.exe") for word in info["cmdline"] or [])
    return {word.partition("=")[2] for word in words if word.startswith("--gcs-address=")}


def _check_address(address: str) -> None:
    if address.startswith("ray://"):
        raise InputError(
            f"Cannot use {address}: Ray Client drops all work when it is out of touch for 30 seconds. "
            "Run reelmend on a node with --cluster HOST:PORT, or under `ray job submit` with --cluster auto."
        )
    host, _, port = address.rpartition(":")
    if not host or "/" in host or not port.isdecimal() or not 0 < int(port) < 1 << 16:
        raise InputError(f"--cluster must be 'auto' or the HOST:PORT that `ray start --head` printed, not '{address}'.")
    try:
        socket.create_connection((host.strip("[]"), int(port)), CONNECT_SECONDS).close()
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"Cannot reach a Ray cluster at {address}: {getattr(error, 'strerror', None) or error}. "
            "Check the address, and that `ray start --head` is running there."
        ) from None


def _check_this_is_a_node(address: str) -> None:
    if not _heads_of_nodes_here():
        raise InputError(
            "This machine is not a node of a Ray cluster. Run reelmend on one, "
            f"or join this one with `ray start --address={address} --num-cpus=0`."
        )


def _token_mode() -> dict[str, str]:
    """Whoever has a token means to use it."""
    in_home = Path(os.path.expanduser("~/.ray/auth_token")).is_file()  # noqa: PTH111 (Path's can raise)
    has_token = in_home or os.environ.keys() & {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"}
    return {"RAY_AUTH_MODE": "token"} if has_token and "RAY_AUTH_MODE" not in os.environ else {}


def _connect(ray: Any, address: str) -> None:
    is_reread = internals.reread_token()
    try:
        ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
    except ray.exceptions.AuthenticationError:
        raise InputError(
            f"The Ray cluster at {address} refused the token, or there is none. "
            "Set RAY_AUTH_TOKEN or RAY_AUTH_TOKEN_PATH to the token that the head was started with."
            + ("" if is_reread else " If this process has used Ray before, run the job in a new one.")
        ) from None
    except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
        raise InputError(f"Cannot join the Ray cluster at {address}: {error.__cause__ or error}") from None
