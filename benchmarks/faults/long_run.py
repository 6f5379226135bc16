"""A feature's length at 320x240 with sound, on one worker: every frame, sound in step, flat memory and open files.

The job is light, since it is the engine that is on trial: a drawn mask stands in for the search for dirt. Needs 1.5 GB
of temporary space.
"""

from __future__ import annotations

from benchmarks.faults.jobs import watch
from benchmarks.faults.looped_film import check_output, write_job
from benchmarks.measure import require
from benchmarks.session import Session, scratch
from benchmarks.tables import Row

MOST_GROWTH = 1.05  # of memory from the second tenth of the film to the last; the first tenth loads the kernels
MOST_EXTRA_FILES = 2  # a sample may or may not catch a record being written


def long_run(session: Session) -> list[Row]:
    frames = session.size.pick(6000, 130_000)
    with scratch() as folder:
        job = write_job(folder, frames)
        samples = watch(job, "--workers", "1").samples
        check_output(job.with_name("out.mkv"), frames)
    tenths = [(10 * sample.note[1] // frames, sample.usage) for sample in samples if sample.note[0] == "running"]
    parts = {
        "Second tenth": [usage for tenth, usage in tenths if tenth == 1],
        "Last tenth": [usage for tenth, usage in tenths if tenth >= 9],
        "Join": [sample.usage for sample in samples if sample.note[0] == "joining"],
    }
    require(parts["Second tenth"] and parts["Last tenth"], "the run was too short to sample")
    early, late, *_ = rows = [
        {"Part": name, "Peak MB": max(use.megabytes for use in part), "Open files": max(use.files for use in part)}
        for name, part in parts.items()
        if part
    ]
    session.expect(late["Peak MB"] <= MOST_GROWTH * early["Peak MB"], "memory stays flat over a feature")
    session.expect(late["Open files"] <= early["Open files"] + MOST_EXTRA_FILES, "open files stay flat over a feature")
    return rows
