"""The driver's own processor time while two workers copy a film: the part of a job that no cluster shares out."""

from __future__ import annotations

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml
from looped_film import write_film

import reelmend
from reelmend.results import Outline

FRAMES = 10_000  # of the small film that is made when none is given


def measure(film: Path, folder: Path) -> None:
    stages = {
        "film": {"use": "decode", "path": str(film)},
        "master": {"use": "encode", "picture": "film", "path": "out.mkv"},
    }
    (job := folder / "job.yaml").write_text(yaml.safe_dump({"version": 1, "stages": stages}))
    outline = reelmend.check(job)  # once unmeasured, to load the stages
    assert isinstance(outline, Outline)
    marks = {"index": time.process_time()}
    reelmend.check(job)
    marks["run"] = time.process_time()

    def mark(status: reelmend.Status) -> None:
        if status.state != "running":
            marks.setdefault(status.state, time.process_time())
        elif status.frames_done:  # from the first frame to the last, leaving out Ray's start and end
            marks.setdefault("first frame", time.process_time())
            marks["last frame"] = time.process_time()

    frames = reelmend.run(job, workers=2, progress=mark).frames
    size = (folder / "out.mkv").stat().st_size
    print(f"{frames} frames in {outline.chunks} chunks, {size / frames:.0f} bytes a frame")
    parts = {"index": ("index", "run"), "dispatch": ("first frame", "last frame"), "join": ("joining", "done")}
    for part, (first, last) in parts.items():
        seconds = marks[last] - marks[first]
        print(
            f"{part:10}{seconds:8.3f} CPU s{1e3 * seconds / frames:8.3f} ms a frame{1e9 * seconds / size:8.2f} s a GB"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("film", type=Path, nargs="?")
    film = parser.parse_args().film
    with TemporaryDirectory() as scratch:
        if film is None:
            write_film(film := Path(scratch, "film.mkv"), FRAMES)
        measure(film.absolute(), Path(scratch))


if __name__ == "__main__":
    main()
