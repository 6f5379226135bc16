"""The job that `reelmend revert` runs."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml
from pydantic import ValidationError

import reelmend
from reelmend import FrameRange, InputError, Summary
from reelmend_stages.review.ledger import Ledger
from reelmend_stages.review.revert.choice import outside
from reelmend_stages.review.revert.stage import check_reversible

AnyPath = str | os.PathLike[str]


def revert(
    restored: AnyPath,
    output: AnyPath,
    *,
    ledger: AnyPath,
    frames: str | range | None = None,
    within: str | range | None = None,
    repairs: Sequence[str] | None = None,
    decisions: AnyPath | None = None,
    save_ledger: AnyPath | None = None,
    **options: Any,
) -> Summary:
    """Undo all of a film's repairs, or those named by `repairs`, `decisions` and `within`. Write only `frames`.

    Ranges count the input's frames, as the ledger does. `options` are those of `reelmend.run`.
    """
    record = Ledger(_absolute(ledger))
    check_reversible(record)  # before a lossy film is blamed for its pixel format
    film = {"path": _absolute(restored), "rate": float(record.header.clip.rate), "alone": len(record.frames) == 1}
    choice = {
        "ledger": str(record.path),
        "repairs": None if repairs is None else list(repairs),
        "decisions": None if decisions is None else _absolute(decisions),
        "within": None if within is None else str(_parsed(within, "--within")),
    }
    stages: dict[str, dict[str, Any]] = {
        "film": {"use": "decode", **film},
        "reverted": {"use": "revert", "picture": "film", **choice},
        "master": {"use": "encode", "picture": "reverted", "path": _absolute(output)},
    }
    if save_ledger is not None:
        stages["ledger"] = {"use": "revert_ledger", "picture": "reverted", "path": _absolute(save_ledger)}
    written = None if frames is None else _in_restored_film(_parsed(frames, "--frames"), record)
    with TemporaryDirectory(prefix="reelmend-") as scratch:
        job = Path(scratch, "revert.yaml")
        job.write_text(yaml.safe_dump({"version": 1, "stages": stages}, sort_keys=False))
        return reelmend.run(job, frames=written, **options)


def _absolute(path: AnyPath) -> str:
    return str(Path(os.path.expanduser(path)).absolute())  # noqa: PTH111 (Path's raises on a name like ~reel.mkv)


def _parsed(frames: str | range, option: str) -> FrameRange:
    try:
        return FrameRange.model_validate(frames)
    except ValidationError as error:
        raise InputError(f"{option}: {error.errors()[0]['msg'].removeprefix('Value error, ')}.") from None


def _in_restored_film(frames: FrameRange, ledger: Ledger) -> range:
    first, wanted = ledger.frames.start, frames.within(ledger.frames.stop)
    if not (held := range(max(wanted.start - first, 0), wanted.stop - first)):
        raise outside(frames, ledger)
    return held
