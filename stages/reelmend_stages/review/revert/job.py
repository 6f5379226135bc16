"""The job that `reelmend revert` runs."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import reelmend
from reelmend import FrameRange, Summary
from reelmend_stages.review.ledger import Ledger
from reelmend_stages.review.revert.choice import outside
from reelmend_stages.review.revert.stage import check_reversible
from reelmend_stages.review.timecodes import ledger_frames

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
        "within": None if within is None else str(ledger_frames(within, record, "--within")),
    }
    stages: dict[str, dict[str, Any]] = {
        "film": {"use": "decode", **film},
        "reverted": {"use": "revert", "picture": "film", **choice},
        "master": {"use": "encode", "picture": "reverted", "path": _absolute(output)},
    }
    if save_ledger is not None:
        stages["ledger"] = {"use": "revert_ledger", "picture": "reverted", "path": _absolute(save_ledger)}
    written = None if frames is None else _in_restored_film(ledger_frames(frames, record, "--frames"), record)
    return reelmend.run({"version": 1, "stages": stages}, frames=written, **options)


def _absolute(path: AnyPath) -> str:
    return str(Path(os.path.expanduser(path)).absolute())  # noqa: PTH111 (Path's raises on a name like ~reel.mkv)


def _in_restored_film(frames: FrameRange, ledger: Ledger) -> range:
    first, wanted = ledger.frames.start, frames.within(ledger.frames.stop)
    if not (held := range(max(wanted.start - first, 0), wanted.stop - first)):
        raise outside(frames, ledger)
    return held
