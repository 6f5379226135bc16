"""Every use of a private part of Ray. Each has an answer for a Ray that lacks the part."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from operator import attrgetter
from typing import Any

_CHANGED = (ImportError, AttributeError, TypeError)  # the part has gone, or takes other arguments
_EXTRAS = ["start_monitor", "start_api_server", "start_log_monitor"]  # the autoscaler, dashboard and log forwarder
_READ_AT_IMPORT = {"ENABLE_RAY_CLUSTER": False, "RAY_ENABLE_UV_RUN_RUNTIME_ENV": False}
_NAMESPACE = b"reelmend"


def _part(module: str, name: str) -> Any:
    return attrgetter(name)(import_module(f"ray.{module}"))


@contextmanager
def _replaced(module: str, owner: str, values: Mapping[str, Any]) -> Iterator[set[str]]:
    """Set those attributes that exist, for a while, and yield their names."""
    replaced = set()
    with ExitStack() as undo:
        for name, value in values.items():
            with suppress(*_CHANGED):
                target = _part(module, owner)
                undo.callback(setattr, target, name, getattr(target, name))
                setattr(target, name, value)
                replaced.add(name)
        yield replaced


@contextmanager
def without_extras() -> Iterator[None]:
    """`ray.init` has no switch for these processes, which take as long to start as all the rest."""
    with _replaced("_private.node", "Node", dict.fromkeys(_EXTRAS, lambda *arguments, **options: None)):
        yield


@contextmanager
def quiet_after_import() -> Iterator[bool]:
    """Give an imported Ray the quiet settings that it reads only at import. Yield whether it now has them."""
    with _replaced("_private", "ray_constants", _READ_AT_IMPORT) as replaced:
        yield replaced == _READ_AT_IMPORT.keys()


def reread_token() -> bool:
    """Ray reads its token, and whether to use one, once in a process. Return whether it will now do so again."""
    with suppress(*_CHANGED):
        _part("_raylet", "Config").initialize("")
        _part("_raylet", "AuthenticationTokenLoader").instance().reset_cache()
        return True
    return False


def free_cores() -> dict[str, int] | None:
    """By node id."""
    with suppress(*_CHANGED):
        nodes = _part("_private.state", "available_resources_per_node")()
        return {node: int(resources.get("CPU", 0)) for node, resources in nodes.items()}
    return None


def most_cores() -> int | None:
    """The cores that the autoscaler may reach, if it says."""
    with suppress(*_CHANGED):
        return (_part("_private.state", "state.get_max_resources_from_cluster_config")() or {}).get("CPU") or None
    return None


def post(key: bytes, value: bytes | None) -> None:
    """Put a value in the head's store for other drivers to see, or with None take it out."""
    with suppress(*_CHANGED):
        if value is None:
            _part("experimental.internal_kv", "_internal_kv_del")(key, namespace=_NAMESPACE)
        else:
            _part("experimental.internal_kv", "_internal_kv_put")(key, value, overwrite=True, namespace=_NAMESPACE)


def posted(prefix: bytes) -> dict[bytes, bytes]:
    with suppress(*_CHANGED):
        keys = _part("experimental.internal_kv", "_internal_kv_list")(prefix, namespace=_NAMESPACE)
        read = _part("experimental.internal_kv", "_internal_kv_get")
        return {key: value for key in keys if (value := read(key, namespace=_NAMESPACE))}
    return {}
