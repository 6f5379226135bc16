"""What the commands that run a job share: their options, the progress bar and the summary."""

import gc
import inspect
import time
from collections.abc import Callable
from functools import wraps
from typing import Any

from reelmend.cli import options
from reelmend.cli.profile import print_profile
from reelmend.cli.reels import print_run
from reelmend.cli.summary import print_summary
from reelmend.reel_results import CollectionSummary
from reelmend.results import Summary

_OBJECTS_A_COLLECTION = 20_000  # at Python's 700, a tenth of start-up goes on looking for cycles among the imports
_SHARED = [
    ("frames", options.Frames, None),
    ("settings", options.Settings, None),
    ("workers", options.Workers, None),
    ("cluster", options.Cluster, None),
    ("chunk_frames", options.ChunkFrames, None),
    ("work_dir", options.WorkFolder, None),
    ("keep_segments", options.KeepSegments, False),
    ("overwrite", options.Overwrite, False),
    ("profile", options.Profile, False),
]


def runs_a_job(function: Callable[..., Summary]) -> Callable[..., None]:
    """Make a command of a function that passes its `**shared` keywords on to the Python API."""

    @wraps(function)
    def command(settings: list[str] | None, profile: bool, **arguments: Any) -> None:
        began = time.monotonic()
        gc.set_threshold(_OBJECTS_A_COLLECTION)
        summary = function(**arguments, settings=options.parse_settings(settings), progress=True)
        try:
            if isinstance(summary, CollectionSummary):
                print_run(summary)  # which exits if a reel has failed
            else:
                print_summary(summary)
        finally:
            if profile:
                print_profile(summary, time.monotonic() - began)

    *own, _ = inspect.signature(function).parameters.values()
    keyword = inspect.Parameter.KEYWORD_ONLY
    shared = [inspect.Parameter(name, keyword, annotation=kind, default=default) for name, kind, default in _SHARED]
    signature = inspect.Signature([*own, *shared])
    command.__signature__ = signature  # type: ignore[attr-defined]
    command.__annotations__ = {name: parameter.annotation for name, parameter in signature.parameters.items()}
    return command
