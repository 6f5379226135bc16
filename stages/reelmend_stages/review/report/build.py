"""From a ledger to a report's folder."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import NamedTuple

from rich.console import Console
from rich.progress import track

from reelmend import FrameRange, InputError
from reelmend_stages.review.films import open_films
from reelmend_stages.review.ledger import Ledger
from reelmend_stages.review.report import USUAL_PICTURES
from reelmend_stages.review.report.content import page_content
from reelmend_stages.review.report.folder import FILES, PAGE, check_folder, drafted, write_page
from reelmend_stages.review.report.pictures import write_pictures
from reelmend_stages.review.report.shortlist import Shortlist
from reelmend_stages.review.report.survey import Survey
from reelmend_stages.review.timecodes import ledger_frames


class Report(NamedTuple):
    page: Path
    shown: int
    repairs: int


def build_report(
    ledger_path: Path,
    folder: Path,
    *,
    pictures: int | None = None,
    frames: str | range | None = None,
    restored: Path | None = None,
    original: Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Report:
    """Summarise every repair, and picture those of `frames` that are most worth a look."""
    pictures = USUAL_PICTURES if pictures is None else pictures
    if pictures < 0:
        raise InputError(f"--pictures must be 0 or more, not {pictures}.")
    ledger = Ledger(ledger_path)
    wanted = _wanted_frames(ledger, frames)
    check_folder(folder, overwrite)

    survey, shortlist = Survey(ledger), Shortlist(pictures)
    for rows in ledger.batches():
        survey.add(rows)
        shortlist.add(rows[(rows["frame"] >= wanted.start) & (rows["frame"] < wanted.stop)])
    chosen = shortlist.chosen()
    films = open_films(ledger, restored, original) if len(chosen) else None

    with drafted(folder) as draft:
        written = write_pictures(ledger, films, chosen, draft / FILES) if films else iter([])
        console, quiet = Console(stderr=True), not (progress and sys.stderr.isatty())
        views = dict(track(written, "pictures", len(chosen), console=console, transient=True, disable=quiet))
        write_page(draft, page_content(ledger, survey, wanted, chosen, views, films))
    return Report(folder / PAGE, len(chosen), len(ledger))


def _wanted_frames(ledger: Ledger, frames: str | range | None) -> range:
    asked = FrameRange() if frames is None else ledger_frames(frames, ledger, "--frames")
    start, stop = ledger.frames.start, ledger.frames.stop
    if not (wanted := range(max(asked.start, start), min(asked.stop or stop, stop))):
        raise InputError(f"{ledger.path} has none of the frames {frames}. Choose a range within {start}:{stop}.")
    return wanted
