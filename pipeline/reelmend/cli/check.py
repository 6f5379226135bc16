"""`reelmend check`."""

from typing import Annotated

from typer import Option

import reelmend
from reelmend.cli import options
from reelmend.cli.reels import print_check
from reelmend.cli.shots import shots
from reelmend.cli.summary import counted
from reelmend.reel_results import CollectionOutline


def check(
    job: options.JobFile,
    decisions: options.Decisions = None,
    frames: options.Frames = None,
    settings: options.Settings = None,
    chunk_frames: options.ChunkFrames = None,
    work_dir: options.WorkFolder = None,
    with_shots: Annotated[bool, Option("--shots", help="Also read the film, and list its shots.")] = False,
) -> None:
    """Check a job file, and print its graph and its plan."""
    changes = options.parse_settings(settings)
    outline = reelmend.check(
        job, decisions=decisions, frames=frames, settings=changes, chunk_frames=chunk_frames, work_dir=work_dir
    )
    if isinstance(outline, CollectionOutline):
        print_check(outline)
        if with_shots:
            shots(job)
        return
    name_width = max(len(step.name) for step in outline.steps)
    use_width = max(len(step.use) for step in outline.steps)
    print(f"{job} is a valid job.\n")
    for step in outline.steps:
        wires = ", ".join(f"{port}: {' + '.join(feeders)}" for port, feeders in step.inputs.items())
        size = f"{step.width}x{step.height}, {counted(step.frames, 'frame')}"
        print(f"  {step.name:{name_width}}  {step.use:{use_width}}  {f'<- {wires}' if wires else size}")
    before, after = outline.overlap
    print(
        f"\nFrames {outline.frames.start}:{outline.frames.stop} in {counted(outline.chunks, 'chunk')} "
        f"of {outline.chunk_frames}, each reading up to {before} frames before and {after} after its own."
    )
    print(f"Writes {', '.join(map(str, outline.outputs))}\nWorks in {outline.work_dir}")
    if with_shots:
        print()
        shots(job, frames, settings)
