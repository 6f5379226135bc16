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

from reelmend import InputError
from reelmend_stages.review.ledger.reader import Ledger
from reelmend_stages.review.ledger.repairs import repair_id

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


def export(ledger: Ledger, path: Path, *, overwrite: bool = False) -> None:
    """Write every repair, without its samples, to a .csv or a .json."""
    writers: dict[str, Callable[[Ledger, TextIO], None]] = {".csv": _write_csv, ".json": _write_json}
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
                write(ledger, file)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


def _records(ledger: Ledger, text: Callable[[str], str] = str) -> Iterator[tuple[Any, ...]]:
    """Each repair's `COLUMNS`."""
    timecode = lru_cache(1)(ledger.timecode)
    kinds, methods = ([text(name) for name in names] for names in (ledger.kinds, ledger.methods))
    for rows in ledger.batches():
        for row, (frame, *box, _, area, kind, method, sure, change) in zip(rows, rows.tolist(), strict=True):
            confidence = None if math.isnan(sure) else round(sure, 3)
            yield repair_id(row), frame, timecode(frame), *box, area, kinds[kind], methods[method], confidence, change


def _write_csv(ledger: Ledger, file: TextIO) -> None:
    film, table = _as_text(Path(ledger.header.input.path).name), csv.writer(file)
    table.writerow([*COLUMNS, "film"])
    table.writerows((*record, film) for record in _records(ledger, _as_text))


def _as_text(value: str) -> str:
    """An apostrophe stops a spreadsheet from running a name. A semicolon or a tab can start a cell too."""
    cells = ["'" * cell.lstrip().startswith(_FORMULA_STARTS) + cell for cell in value.split(";")]
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in ";".join(cells))


def _write_json(ledger: Ledger, file: TextIO) -> None:
    head = ledger.header.model_dump(exclude={"contents"}) | {"format": "reelmend repairs"}
    head |= {"frames": [ledger.frames.start, ledger.frames.stop], "cuts": ledger.cuts}
    file.write(json.dumps(head, default=str).removesuffix("}") + ', "repairs": [')
    for number, record in enumerate(_records(ledger)):
        file.write(("," if number else "") + "\n" + json.dumps(dict(zip(COLUMNS, record, strict=True))))
    file.write("\n]}\n")
