"""What the page says: plain values for its template, and `data` for its scripts."""

from __future__ import annotations

import math
import re
import shlex
import sys
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import xxhash
import yaml

from reelmend_stages.review.films import Films
from reelmend_stages.review.leads import highest, worst_differences, worst_suspects
from reelmend_stages.review.ledger import Ledger, repair_id
from reelmend_stages.review.pages import film_data
from reelmend_stages.review.report.lasting import other_showings
from reelmend_stages.review.report.pictures import AROUND, View
from reelmend_stages.review.report.survey import Survey

_FRAMES_IN_A_KEY = 64
_MOST_INVENTED, _MOST_SUSPECTS, _MOST_DIFFERENCES = 5, 200, 30  # lines of each table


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
    area = clip.width * clip.height

    def invented(frame: int) -> float:
        return int(ledger.invented[frame - ledger.frames.start]) / area

    repairs: list[dict[str, Any]] = [
        _repair(ledger, row) | views[repair_id(row)] | {"invented": invented(row["frame"])} for row in chosen
    ]
    frames = sorted({place[1] for repair in repairs for place in [repair["own"], *repair["others"]]})
    data = film_data(ledger, films) | {
        "key": _film_key(ledger),
        "stem": stem,
        "wanted": [wanted.start, wanted.stop],
        "around": AROUND,
        "kinds": ledger.kinds,
        "timeline": survey.timeline(),
        "repairs": repairs,
        "checksums": {frame: ledger.checksums(frame).input for frame in frames},
        "decisions": ledger.decisions().model_dump(),
        "commands": _commands(ledger, films),
        "onWindows": sys.platform == "win32",
    }
    return {
        "name": name,
        "header": header,
        "ledger": ledger,
        "shown": len(chosen),
        "length": timedelta(seconds=round(len(ledger.frames) / clip.rate)),
        "frames_repaired": np.count_nonzero(ledger.counts),
        "shots": len({ledger.frames.start, *ledger.cuts}),
        "changed": sum(line["pixels"] for line in totals) / (len(ledger.frames) * area),
        "invented": int(ledger.invented.sum()) / (len(ledger.frames) * area),
        "most_invented": [(n, invented(n)) for n in highest(ledger, ledger.invented, ledger.frames, _MOST_INVENTED)],
        "suspect_count": int(ledger.index["suspects"].sum()),
        "suspects": worst_suspects(ledger, wanted, _MOST_SUSPECTS),
        "differences": worst_differences(ledger, wanted, _MOST_DIFFERENCES),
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
    """`patch` and `more` lack their last word, which the page adds."""
    moved = films.moved(ledger) if films else []
    more = ["report", ledger.path, "-o", ledger.path.with_name(f"{ledger.path.stem}-closer"), "--overwrite"]
    return {
        "patch": _command(["apply", ledger.path, *moved, "--decisions"]),
        "review": _command(["review", ledger.path, *moved]),
        "more": _command([*more, *moved, "--frames"]),
    }


def _command(words: list[Any]) -> str:
    return " ".join(["reelmend", *(_quoted(str(word)) for word in words)])


def _quoted(word: str) -> str:
    if sys.platform != "win32":
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w.:\\/-]+", word) else f'"{word}"'  # no name there can hold a double quote
