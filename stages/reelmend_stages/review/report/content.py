"""What the page says: plain values for its template, and `data` for its scripts."""

from __future__ import annotations

import math
import re
import shlex
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import xxhash
import yaml

from reelmend_stages.review.ledger import Ledger, repair_id
from reelmend_stages.review.report.films import Films
from reelmend_stages.review.report.lasting import other_showings
from reelmend_stages.review.report.pictures import AROUND, View
from reelmend_stages.review.report.survey import Survey

_FRAMES_IN_A_KEY = 64


def page_content(
    ledger: Ledger,
    survey: Survey,
    wanted: range,
    chosen: np.ndarray,
    views: Mapping[str, View],
    films: Films | None,
) -> dict[str, Any]:
    header, clip, totals = ledger.header, ledger.header.clip, survey.totals()
    name = Path(header.input.path).name or ledger.path.name
    stem = re.sub(r"[^A-Za-z0-9_]+", "-", Path(name).stem).strip("-")[:60] or "film"  # a browser leaves these alone
    repairs = [_repair(ledger, row) | views[repair_id(row)] for row in chosen]
    frames = sorted({place[1] for repair in repairs for place in [repair["own"], *repair["others"]]})
    data = {
        "key": _film_key(ledger),
        "stem": stem,
        "frames": [ledger.frames.start, ledger.frames.stop],
        "wanted": [wanted.start, wanted.stop],
        "rate": float(clip.rate),
        "timecode": ledger.timecode(0),
        "size": clip.shape if films and films.turn.transposed else clip.shape[::-1],
        "aspect": films.aspect if films else 1,
        "around": AROUND,
        "kinds": ledger.kinds,
        "timeline": survey.timeline(),
        "repairs": repairs,
        "checksums": {frame: ledger.checksums(frame).input for frame in frames},
        "decisions": ledger.decisions().model_dump(),
        "commands": _commands(ledger, films),
    }
    return {
        "name": name,
        "header": header,
        "ledger": ledger,
        "shown": len(chosen),
        "length": timedelta(seconds=round(len(ledger.frames) / clip.rate)),
        "frames_repaired": np.count_nonzero(ledger.counts),
        "shots": len({ledger.frames.start, *ledger.cuts}),
        "changed": _percent(sum(line["pixels"] for line in totals) / (len(ledger.frames) * clip.width * clip.height)),
        "totals": totals,
        "tags": films.tags if films else {},
        "job": yaml.safe_dump(header.job, default_flow_style=None, sort_keys=False, allow_unicode=True),
        "data": data,
    }


def _repair(ledger: Ledger, row: np.void) -> dict[str, Any]:
    confidence = float(row["confidence"])
    return {
        "own": _place(row),
        "others": [_place(other) for other in other_showings(ledger, row)],
        "kind": ledger.kinds[row["kind"]],
        "method": ledger.methods[row["method"]],
        "confidence": None if math.isnan(confidence) else round(confidence, 4),
        "area": int(row["area"]),
        "change": int(row["change"]),
    }


def _place(row: np.void) -> list[Any]:
    """What differs between the entries of a decisions file, without their keys, as a page may hold many."""
    return [repair_id(row), *(int(row[name]) for name in ("frame", "left", "top", "width", "height"))]


def _film_key(ledger: Ledger) -> str:
    """What the browser keeps marks under. It is the same for every report of these frames of this scan."""
    frames = ledger.frames[:: max(len(ledger.frames) // _FRAMES_IN_A_KEY, 1)]
    return xxhash.xxh3_64_hexdigest(f"{ledger.frames}{[ledger.checksums(frame).input for frame in frames]}".encode())


def _commands(ledger: Ledger, films: Films | None) -> dict[str, str]:
    """Each lacks its last word, which the page adds."""
    restored = films.restored.path if films else ledger.output_path or Path(ledger.header.output.path or "RESTORED")
    home = restored.parent if any(sign in restored.name for sign in "%#*") else restored
    patched = home.with_name(f"{home.stem}-reviewed{home.suffix}")
    remainder = ledger.path.with_name(f"{ledger.path.stem}-reviewed{ledger.path.suffix}")
    patch = ["revert", restored, "--ledger", ledger.path, "-o", patched, "--save-ledger", remainder, "--decisions"]
    more = ["report", ledger.path, "-o", ledger.path.with_name(f"{ledger.path.stem}-closer"), "--overwrite"]
    return {
        "patch": "" if ledger.header.irreversible else _command(patch),
        "more": _command([*more, *(films.moved(ledger) if films else []), "--frames"]),
    }


def _command(words: list[Any]) -> str:
    return shlex.join(["reelmend", *map(str, words)])


def _percent(share: float) -> str:
    return np.format_float_positional(100 * share, precision=2, fractional=False, trim="-") + "%"
