"""Streaming film restoration. This module is the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from reelmend.api import apply, check, export, init, report, restore, revert, run, status
    from reelmend.errors import InputError, ReelmendError
    from reelmend.frames import Clip, Label, Mask, Picture, PixelFormat
    from reelmend.graph.params import FrameRange, LocalPath, StageParams
    from reelmend.graph.stage import Reach, Segment, Setup, Sink, Source, Stage
    from reelmend.graph.window import Series, Window
    from reelmend.motion import Flow, Motion, Neighbour
    from reelmend.preview import Preview
    from reelmend.reel_results import CollectionOutline, CollectionSummary
    from reelmend.results import Outline, Status, Summary

# Names load on first use, so that `reelmend --help` does not wait for numpy and pydantic.
_HOMES = {
    "api": ["apply", "check", "export", "init", "report", "restore", "revert", "run", "status"],
    "errors": ["InputError", "ReelmendError"],
    "frames": ["Clip", "Label", "Mask", "Picture", "PixelFormat"],
    "graph.params": ["FrameRange", "LocalPath", "StageParams"],
    "graph.stage": ["Reach", "Segment", "Setup", "Sink", "Source", "Stage"],
    "graph.window": ["Series", "Window"],
    "motion": ["Flow", "Motion", "Neighbour"],
    "preview": ["Preview"],
    "reel_results": ["CollectionOutline", "CollectionSummary"],
    "results": ["Outline", "Status", "Summary"],
}

__all__ = [
    "Clip",
    "CollectionOutline",
    "CollectionSummary",
    "Flow",
    "FrameRange",
    "InputError",
    "Label",
    "LocalPath",
    "Mask",
    "Motion",
    "Neighbour",
    "Outline",
    "Picture",
    "PixelFormat",
    "Preview",
    "Reach",
    "ReelmendError",
    "Segment",
    "Series",
    "Setup",
    "Sink",
    "Source",
    "Stage",
    "StageParams",
    "Status",
    "Summary",
    "Window",
    "apply",
    "check",
    "export",
    "init",
    "report",
    "restore",
    "revert",
    "run",
    "status",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"reelmend.{module}"), name)
    raise AttributeError(f"module 'reelmend' has no attribute {name!r}")
