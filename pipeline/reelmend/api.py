"""The functions behind the command line."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

from reelmend.collection import check_collection, run_collection
from reelmend.engine.store.workdir import WorkDir, work_dir_beside
from reelmend.errors import InputError
from reelmend.graph.document import Document
from reelmend.graph.job import Job
from reelmend.graph.presets import fill_preset
from reelmend.graph.reels import is_collection
from reelmend.graph.registry import FUNCTIONS
from reelmend.graph.schema import SCHEMA_COMMENT, SCHEMA_FILE, schema_text
from reelmend.graph.validate import build_job
from reelmend.launch import AnyPath, Options, absolute, apply_options, make_runner, outline_job, run_job
from reelmend.reel_results import CollectionOutline
from reelmend.results import Outline, Status, Summary


def restore(
    source: AnyPath,
    output: AnyPath,
    *,
    preset: str = "archive",
    mask: AnyPath | None = None,
    protect: AnyPath | None = None,
    save_mask: AnyPath | None = None,
    ledger: AnyPath | None = None,
    decisions: AnyPath | None = None,
    compare: AnyPath | None = None,
    **options: Unpack[Options],
) -> Summary:
    """Restore one film with a preset. Calling it again resumes an interrupted job."""
    paths = {"input": source, "output": output, "mask": mask, "protect": protect, "save_mask": save_mask}
    paths |= {"ledger": ledger, "decisions": decisions, "compare": compare}
    text = fill_preset(preset, {blank: None if path is None else absolute(path) for blank, path in paths.items()})
    return _run(Document.parse(text, f"preset '{preset}'", Path.cwd()), None, options)


def run(job: AnyPath | Mapping[str, Any], *, decisions: AnyPath | None = None, **options: Unpack[Options]) -> Summary:
    """Run a job file. Calling it again resumes an interrupted job.

    With `reels:` it returns a `CollectionSummary`, in which a reel's failure is reported rather than raised.
    In place of a file, give its values as a mapping. There, `use` may also be a `Stage` that the program has made.
    """
    document, file = Document.of(job), None if isinstance(job, Mapping) else Path(job)
    if is_collection(document):
        _refuse_decisions(document, decisions)
        return run_collection(document, file, options)
    return _run(document, file, options, decisions)


def check(job: AnyPath, *, decisions: AnyPath | None = None, **options: Unpack[Options]) -> Outline | CollectionOutline:
    """Check a job file and the files that it names, and describe what it would do. Nothing is written."""
    document = Document.read(Path(job))
    if is_collection(document):
        _refuse_decisions(document, decisions)
        return check_collection(document, Path(job), options)
    return outline_job(_job(document, options, decisions), Path(job), options)


def apply(
    ledger: AnyPath,
    output: AnyPath | None = None,
    *,
    decisions: AnyPath | None = None,
    save_ledger: AnyPath | None = None,
    restored: AnyPath | None = None,
    original: AnyPath | None = None,
    **options: Unpack[Options],
) -> Summary:
    """Write the film and the ledger that a ledger's job gives with a review's decisions.

    Only the frames that the decisions reach are made again. Paths that are left out are named after the ledger's.
    """
    paths = {"decisions": decisions, "save_ledger": save_ledger, "restored": restored, "original": original}
    given = {name: absolute(path) for name, path in (paths | {"output": output}).items() if path is not None}
    return FUNCTIONS.load("apply")(absolute(ledger), **given, **options)


def revert(
    restored: AnyPath,
    output: AnyPath,
    *,
    ledger: AnyPath,
    within: str | range | None = None,
    repairs: Sequence[str] | None = None,
    decisions: AnyPath | None = None,
    save_ledger: AnyPath | None = None,
    **options: Unpack[Options],
) -> Summary:
    """Undo all of a film's repairs, or those that `repairs`, `decisions` and `within` name.

    Ranges count the input's frames, as the ledger does.
    """
    choice = {"within": within, "repairs": repairs, "decisions": decisions}
    return FUNCTIONS.load("revert")(restored, output, ledger=ledger, save_ledger=save_ledger, **choice, **options)


def report(
    ledger: AnyPath,
    output: AnyPath,
    *,
    pictures: int | None = None,
    frames: str | range | None = None,
    restored: AnyPath | None = None,
    original: AnyPath | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a folder in which to see and reject a job's repairs, and return the path of its page."""
    films = {"restored": restored and absolute(restored), "original": original and absolute(original)}
    build = FUNCTIONS.load("report")
    return build(
        absolute(ledger), absolute(output), pictures=pictures, frames=frames, overwrite=overwrite, **films
    ).page


def export(ledger: AnyPath, output: AnyPath, *, suspects: bool = False, overwrite: bool = False) -> int:
    """List a ledger's repairs, or its suspects, in a .csv or a .json, and return how many there are."""
    return FUNCTIONS.load("export")(absolute(ledger), absolute(output), suspects=suspects, overwrite=overwrite)


def status(work_dir: AnyPath) -> Status:
    """How far the job in a work folder has come, during its run or after it. The job's output may stand for it."""
    folder = absolute(work_dir)
    beside = work_dir_beside(folder)
    return WorkDir(beside if beside.is_dir() else folder).status()


def init(
    job: AnyPath,
    source: AnyPath,
    output: AnyPath,
    *,
    preset: str = "archive",
    mask: AnyPath | None = None,
    protect: AnyPath | None = None,
    save_mask: AnyPath | None = None,
    ledger: AnyPath | None = None,
    decisions: AnyPath | None = None,
    compare: AnyPath | None = None,
    overwrite: bool = False,
) -> None:
    """Write a preset out as a job file to edit, with a hidden JSON Schema beside it for editors.

    Relative paths are rewritten to start from the file's folder.
    """
    file = absolute(job)
    paths = {"input": source, "output": output, "mask": mask, "protect": protect, "save_mask": save_mask}
    paths |= {"ledger": ledger, "decisions": decisions, "compare": compare}
    given = {blank: Path(path) for blank, path in paths.items() if path is not None}
    if any(absolute(path).resolve() == file.resolve() for path in given.values()):
        raise InputError(f"{job} is one of the job's own inputs or outputs. Choose another name for the job file.")
    if file.exists() and file.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{job} exists, and is not a .yaml job file. To write a job for a film, give the film as -i.")
    if file.exists() and not overwrite:
        raise InputError(f"{job} already exists. Choose another name, or replace it with --overwrite.")
    text = fill_preset(preset, {blank: _seen_from(file.parent, path) for blank, path in given.items()})
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(SCHEMA_COMMENT + text, encoding="utf-8")
        (file.parent / SCHEMA_FILE).write_text(schema_text(), encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {job}: {error.strerror}. Choose another place.") from None


def _run(document: Document, job_file: Path | None, options: Options, decisions: AnyPath | None = None) -> Summary:
    job = _job(document, options, decisions)
    with make_runner(options) as runner:
        return run_job(job, job_file, options, runner)


def _job(document: Document, options: Options, decisions: AnyPath | None) -> Job:
    apply_options(document, options)
    return build_job(document, None if decisions is None else absolute(decisions))


def _refuse_decisions(collection: Document, decisions: AnyPath | None) -> None:
    if decisions is not None:
        raise InputError(
            f"--decisions is for one film, and {collection.name} has `reels`. Give the job a `decisions` stage, with "
            'a path such as "{name}.decisions.json".'
        )


def _seen_from(folder: Path, path: Path) -> Path:
    return path if path.is_absolute() else Path(os.path.relpath(absolute(path), folder.resolve()))
