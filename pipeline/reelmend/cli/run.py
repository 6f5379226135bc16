"""`reelmend run`."""

import reelmend
from reelmend.cli import options
from reelmend.cli.summary import print_summary


def run(
    job: options.JobFile,
    frames: options.Frames = None,
    settings: options.Settings = None,
    workers: options.Workers = None,
    chunk_frames: options.ChunkFrames = None,
    work_dir: options.WorkFolder = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Run a job file. Repeat the command to resume."""
    summary = reelmend.run(
        job,
        frames=frames,
        settings=options.parse_settings(settings),
        workers=workers,
        chunk_frames=chunk_frames,
        work_dir=work_dir,
        overwrite=overwrite,
        progress=True,
    )
    print_summary(summary)
