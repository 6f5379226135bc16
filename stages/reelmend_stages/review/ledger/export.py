"""A ledger's table as CSV or JSON, streamed."""

from __future__ import annotations

import csv
import json
import math
import os
from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from reelmend import InputError
from reelmend_stages.review.ledger.reader import Ledger
from reelmend_stages.review.ledger.repairs import id_at
from reelmend_stages.review.ledger.suspects import suspect_id

COLUMNS = (
    "id",
    "frame",
    "timecode",
    "left",
    "top",
    "width",
    "height",
    "area",
    "kind",
    "method",
    "confidence",
    "change",
)
_FORMULA_STARTS = ("=", "+", "-", "@")


def export_path(ledger: Path, path: Path, *, suspects: bool = False, overwrite: bool = False) -> int:
    return export(Ledger(ledger), path, suspects=suspects, overwrite=overwrite)


def export(ledger: Ledger, path: Path, *, suspects: bool = False, overwrite: bool = False) -> int:
    """Write every repair, without its samples, or every suspect, to a .csv or a .json. Return how many there are."""
    writers: dict[str, Callable[[Ledger, bool, TextIO], None]] = {".csv": _write_csv, ".json": _write_json}
    if (write := writers.get(path.suffix.lower())) is None:
        raise InputError(f"Cannot write {path}: a ledger is exported as .csv or .json. Choose one of those.")
    if path.resolve().is_relative_to(ledger.path.resolve()):
        raise InputError(
            f"The output {path} lies inside the ledger. Inputs are never written to: choose another place."
        )
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or replace it with --overwrite.")
    draft = path.with_name(f".reelmend-partial-{os.getpid()}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
                write(ledger, suspects, file)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
    return int(ledger.index["suspects"].sum()) if suspects else len(ledger)


def _suspect_records(ledger: Ledger, text: Callable[[str], str] = str) -> Iterator[tuple[Any, ...]]:
    """Each suspect's `COLUMNS`."""
    for frame in (np.flatnonzero(ledger.index["suspects"]) + ledger.frames.start).tolist():
        (rows, kinds, _), timecode = ledger.suspects(frame), ledger.timecode(frame)
        for row, (_, *box, _, area, kind, _, sure, change) in zip(rows, rows.tolist(), strict=True):
            confidence = None if math.isnan(sure) else round(sure, 3)
            yield suspect_id(row), frame, timecode, *box, area, text(kinds[kind]), "", confidence, change


def _records(ledger: Ledger, text: Callable[[str], str] = str) -> Iterator[tuple[Any, ...]]:
    """Each repair's `COLUMNS`."""
    timecode = lru_cache(1)(ledger.timecode)
    kinds, methods = ([text(name) for name in names] for names in (ledger.kinds, ledger.methods))
    for rows in ledger.batches():
        for frame, *box, inset, area, kind, method, sure, change in rows.tolist():
            confidence = None if math.isnan(sure) else round(sure, 3)
            identity = id_at(frame, box[0] + inset, box[1])
            yield identity, frame, timecode(frame), *box, area, kinds[kind], methods[method], confidence, change


def _write_csv(ledger: Ledger, suspects: bool, file: TextIO) -> None:
    film, table = _as_text(Path(ledger.header.input.path).name), csv.writer(file)
    table.writerow([*COLUMNS, "film"])
    table.writerows((*record, film) for record in (_suspect_records if suspects else _records)(ledger, _as_text))


def _as_text(value: str) -> str:
    """An apostrophe stops a spreadsheet from running a name. A semicolon or a tab can start a cell too."""
    cells = ["'" * cell.lstrip().startswith(_FORMULA_STARTS) + cell for cell in value.split(";")]
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in ";".join(cells))


def _write_json(ledger: Ledger, suspects: bool, file: TextIO) -> None:
    head = ledger.header.model_dump(exclude={"contents"}) | {"format": "reelmend repairs"}
    head |= {"frames": [ledger.frames.start, ledger.frames.stop], "cuts": ledger.cuts}
    head["invented"] = ledger.invented.tolist()
    file.write(json.dumps(head, default=str).removesuffix("}") + f', "{"suspects" if suspects else "repairs"}": [')
    for number, record in enumerate((_suspect_records if suspects else _records)(ledger)):
        file.write(("," if number else "") + "\n" + json.dumps(dict(zip(COLUMNS, record, strict=True))))
    file.write("\n]}\n")
