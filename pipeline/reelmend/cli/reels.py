"""The table that ends a collection's run or check."""

from collections.abc import Callable, Sequence

import typer

from reelmend.cli.exits import BAD_INPUT, FAILED
from reelmend.cli.summary import counted
from reelmend.errors import InputError
from reelmend.reel_results import CollectionOutline, CollectionSummary, ReelResult, Result
from reelmend.results import Outline, Summary


def print_run(summary: CollectionSummary) -> None:
    _print_table(summary.reels, _ran)
    failed = len(summary.failed)
    print(f"{len(summary.reels) - failed} of {counted(len(summary.reels), 'reel')} done.")
    for noun, count in summary.tally.items():
        print(f"  {noun}: {count:,}")
    if failed:
        print(f"{failed} failed. Put that right and run the same command again: finished work is kept.")
    _exit_if_any(summary.failed)


def print_check(outline: CollectionOutline) -> None:
    _print_table(outline.reels, _checked)
    print(f"{len(outline.reels) - len(outline.failed)} of {counted(len(outline.reels), 'reel')} can be run.")
    _exit_if_any(outline.failed)


def _ran(summary: Summary) -> tuple[str, str]:
    state = "already done" if summary.already_done else "resumed" if summary.frames_reused else "done"
    return state, f"{counted(summary.frames, 'frame')} -> {', '.join(map(str, summary.outputs))}"


def _checked(outline: Outline) -> tuple[str, str]:
    film, frames = outline.steps[0], outline.frames
    plan = f"{film.width}x{film.height}, frames {frames.start}:{frames.stop} in {counted(outline.chunks, 'chunk')}"
    return "valid", f"{plan} -> {', '.join(map(str, outline.outputs))} (works in {outline.work_dir})"


def _print_table(reels: Sequence[ReelResult[Result]], describe: Callable[[Result], tuple[str, str]]) -> None:
    from rich.cells import cell_len, set_cell_size

    rows = []
    for reel in reels:
        state, details = describe(reel.result) if reel.result else ("FAILED", str(reel.error))
        rows.append((reel.name, state, details))
    name_width, state_width = (max(cell_len(row[column]) for row in rows) for column in (0, 1))
    for name, state, details in rows:
        line = f"  {set_cell_size(name, name_width)}  {state:{state_width}}  {details}"
        print(line.encode(errors="backslashreplace").decode())  # a glob may find names that are not UTF-8


def _exit_if_any(failed: Sequence[ReelResult[Result]]) -> None:
    if failed:
        raise typer.Exit(BAD_INPUT if all(isinstance(reel.error, InputError) for reel in failed) else FAILED)
