"""`reelmend revert`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def revert(
    restored: Annotated[Path, Argument(metavar="RESTORED", help="The lossless film or sequence that a job wrote.")],
    ledger: Annotated[Path, Option(metavar="PATH", help="The ledger that was written with it.")],
    output: Annotated[Path, Option("--output", "-o", metavar="OUT", help="Lossless .mkv, or a folder.")],
    frames: Annotated[str | None, Option(metavar="A:B", help="Write only these of the input's frames.")] = None,
    within: Annotated[str | None, Option(metavar="A:B", help="Undo only the repairs in these frames.")] = None,
    repairs: Annotated[
        list[str] | None, Option("--repair", metavar="ID,...", help="Undo only these repairs. May be repeated.")
    ] = None,
    decisions: Annotated[Path | None, Option(metavar="FILE", help="Undo only the repairs that it rejects.")] = None,
    save_ledger: Annotated[
        Path | None, Option(metavar="PATH", help="Also write a ledger of the repairs that are left.")
    ] = None,
    workers: Annotated[int | None, Option(metavar="N", help="Worker processes, as for restore.")] = None,
    cluster: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Ray cluster.")] = None,
    chunk_frames: Annotated[int | None, Option(metavar="N", help="Frames in a chunk.")] = None,
    work_dir: Annotated[Path | None, Option(metavar="FOLDER", help="Where unfinished work is kept.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace what exists.")] = False,
) -> None:
    """Undo a film's repairs, bit for bit, from its ledger. Repeat the command to resume."""
    from reelmend_stages.review.revert import job  # here, so that `reelmend --help` loads no pixel code

    summary = job.revert(
        restored,
        output,
        ledger=ledger,
        frames=frames,
        within=within,
        repairs=[one.strip() for listed in repairs for one in listed.split(",")] if repairs else None,
        decisions=decisions,
        save_ledger=save_ledger,
        workers=workers,
        cluster=cluster,
        chunk_frames=chunk_frames,
        work_dir=work_dir,
        overwrite=overwrite,
        progress=True,
    )
    if summary.already_done:
        print(f"Already done: {output}. Use --overwrite to make it again.")
        return
    print(f"Done: every frame read matches the ledger ({summary.frames:,}).")
    for noun, count in summary.tally.items():
        print(f"  {noun}: {count:,}")
    print("Wrote", ", ".join(map(str, summary.outputs)))
