"""`reelmend restore`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import reelmend
from reelmend.cli import options
from reelmend.cli.summary import print_summary


def restore(
    source: Annotated[Path, Argument(metavar="IN", help="A video file, or a folder of numbered pictures.")],
    output: Annotated[Path, Option("--output", "-o", metavar="OUT", help=".mkv is lossless FFV1; .mp4 is H.264.")],
    preset: options.Preset = "archive",
    mask: options.MaskPath = None,
    save_mask: options.SaveMask = None,
    frames: options.Frames = None,
    settings: options.Settings = None,
    workers: options.Workers = None,
    chunk_frames: options.ChunkFrames = None,
    work_dir: options.WorkFolder = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Restore a film with a preset. Repeat the command to resume."""
    summary = reelmend.restore(
        source,
        output,
        preset=preset,
        mask=mask,
        save_mask=save_mask,
        frames=frames,
        settings=options.parse_settings(settings),
        workers=workers,
        chunk_frames=chunk_frames,
        work_dir=work_dir,
        overwrite=overwrite,
        progress=True,
    )
    print_summary(summary)
