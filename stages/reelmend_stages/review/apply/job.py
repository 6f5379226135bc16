"""The job that `reelmend apply` runs."""

from __future__ import annotations

import sys
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

import reelmend
from reelmend import InputError, Picture, Preview, Summary
from reelmend_stages.review.apply.names import decisions_beside, ledger_beside, reviewed
from reelmend_stages.review.apply.rerun import Rerun
from reelmend_stages.review.apply.sinks import PatchFilm, PatchLedger
from reelmend_stages.review.decisions import Decisions, read_decisions
from reelmend_stages.review.edits.reject import check_against
from reelmend_stages.review.films import open_films
from reelmend_stages.review.footage import Footage
from reelmend_stages.review.ledger import Ledger
from reelmend_stages.review.ledger.checksums import frame_md5
from reelmend_stages.review.ledger.header import HEADER_FILE, VERSION, damaged
from reelmend_stages.review.ledger.provenance import job_record

_LITTLE_WORK = 200e6  # pixels to make again; starting more workers would take longer
_LONG_CHUNK = 480  # frames; most are only copied, and a chunk's files would cost more than they do


def apply(
    ledger_path: Path,
    output: Path | None = None,
    *,
    decisions: Path | None = None,
    save_ledger: Path | None = None,
    restored: Path | None = None,
    original: Path | None = None,
    **options: Any,
) -> Summary:
    """`options` are those of `reelmend.run`."""
    if options.get("frames") is not None or options.get("settings"):
        raise InputError("`apply` keeps a job's frames and settings. To change them, run the job with --decisions.")
    ledger = Ledger(ledger_path)
    decisions = decisions or decisions_beside(ledger.path)
    chosen = read_decisions(decisions)
    check_against(chosen, decisions, ledger)
    footage = Footage(ledger, open_films(ledger, restored, original))
    was = footage.films.restored.path
    save_ledger = save_ledger or (ledger_beside(output) if output else reviewed(ledger.path))
    if ledger.header.version < VERSION or ledger.header.versions.get("reelmend") != version("reelmend"):
        notice = options.get("notice", lambda message: print(message, file=sys.stderr))
        notice(f"Another version of reelmend made {ledger.path}. Its repairs are kept, so a fresh run may differ.")

    rerun = Rerun(footage, decisions, original)
    stages, film, record = _job(rerun, footage, chosen, output or reviewed(was), save_ledger)
    prepared = rerun.prepare(stages, chosen)
    film.changed = prepared.changes[rerun.master_name] | (not film.can_copy)
    record.changed = prepared.changes[rerun.ledger_name] | (not record.can_copy)
    _check_films(footage, prepared.preview, rerun.ledger_name)
    made = int(np.count_nonzero((film.changed | record.changed)[ledger.frames.start : ledger.frames.stop]))
    if made * ledger.header.clip.width * ledger.header.clip.height < _LITTLE_WORK and not options.get("cluster"):
        options["workers"] = options.get("workers") or 1
        options["chunk_frames"] = options.get("chunk_frames") or _LONG_CHUNK
    options["frames"] = ledger.frames
    summary = reelmend.run({"version": 1, "stages": stages}, **options)
    # The other stages' counts are of the few frames that they saw, and would be taken for the film's.
    tally = {"frames made again": made, "repairs in the ledger": len(Ledger(save_ledger))}
    return replace(summary, tally=tally | {noun: n for noun, n in summary.tally.items() if "rejections" in noun})


def _job(
    rerun: Rerun, footage: Footage, decisions: Decisions, output: Path, ledger: Path
) -> tuple[dict[str, dict[str, Any]], PatchFilm, PatchLedger]:
    stages, frames = rerun.job(decisions), footage.ledger.frames
    master, record = rerun.stages[rerun.master_name], rerun.stages[rerun.ledger_name]
    was = footage.films.restored.path
    if output.suffix != was.suffix:  # it names its own kind
        master["kind"] = None
    master["path"], record["path"] = output, ledger
    try:
        settings = PatchFilm.Params(**{key: value for key, value in master.items() if key not in ("use", "picture")})
    except ValidationError:
        raise damaged(footage.ledger.path / HEADER_FILE) from None
    written = job_record(rerun.stages, str(footage.ledger.header.job.get("frames", f"{frames.start}:{frames.stop}")))
    stages[rerun.master_name]["use"] = film = PatchFilm(settings, footage, was)
    stages[rerun.ledger_name]["use"] = recorder = PatchLedger(PatchLedger.Params(path=ledger), footage, written)
    return stages, film, recorder


def _check_films(footage: Footage, preview: Preview, sink: str) -> None:
    """Frames that are copied are not decoded, so some are tried, lest the wrong film be given."""
    ledger = footage.ledger
    for frame in sorted({ledger.frames[0], ledger.frames[len(ledger.frames) // 2], ledger.frames[-1]}):
        footage.after(frame)
        scan = preview.look(sink, frame, lambda window: window.series("original", Picture)[window.frame])
        if frame_md5(scan, ledger.header.input.pixels) != ledger.checksums(frame).input:
            raise InputError(
                f"The input does not match {ledger.path}: frame {frame} is not the one that was recorded. Give the "
                "right film with --original."
            )
    preview.close()
