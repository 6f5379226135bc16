"""Build a report over a feature with a million repairs, and over a tenth of it, and open each in Chromium.

python benchmarks/report.py [--repairs 1000000] [--keep FOLDER]

The film is one plain 640x360 picture, so the time to decode real frames is left out. It fails if memory follows the
ledger's length, or if the page is slow to show its first repair.
"""

import argparse
import os
import statistics
import subprocess
import sys
import time
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory

import av
import numpy as np

from reelmend import Label, Mask, Picture, PixelFormat
from reelmend_stages.media.planes import pack
from reelmend_stages.review.ledger import FilmFile, FrameRepairs, Header, Layout, LedgerWriter, find_repairs
from reelmend_stages.review.ledger.checksums import frame_md5
from reelmend_stages.review.ledger.reader import Checksums

sys.path.append(str(Path(__file__).parents[1]))
from rigs.browser import MISSING, Browser

SHAPE, RATE = (360, 640), 24
REPAIRS_A_FRAME, SHOT_FRAMES, PATTERNS = 8, 100, 105
MOST_GROWTH, MOST_SECONDS, OPENINGS = 1.25, 2.0, 3
CLEAN = Picture((np.full(SHAPE, 140, np.uint8),), PixelFormat("grey"))


def soiling(rng: np.random.Generator, marks: int) -> FrameRepairs:
    """The repairs of one frame: specks that do not touch, and now and then a scratch."""
    scan, labels = CLEAN.planes[0].copy(), []
    for cell in rng.permutation(11 * 19)[:marks].tolist():
        top, left, size = cell // 19 * 32, cell % 19 * 32, rng.integers(2, 20, 2)
        labels.append(Label(np.ones(size, bool), top, left, "dirt", 1.0))
    if rng.random() < 0.3:
        labels[0] = Label(np.ones((SHAPE[0], 2), bool), 0, 620, "scratch", 1.0)
    for label in labels:
        rows, columns = label.pixels.shape
        scan[label.top : label.top + rows, label.left : label.left + columns] = rng.integers(20, 120)
    original = replace(CLEAN, planes=(scan,))
    return find_repairs(original, original.repaired(CLEAN, Mask(scan != 140, tuple(labels)), "spacetime"), 0)


def write_job(folder: Path, repairs: int) -> None:
    """A restored film and its ledger, with a little over this many repairs."""
    rng, film = np.random.default_rng(0), folder / "film.mkv"
    patterns = [soiling(rng, 1 + number % (2 * REPAIRS_A_FRAME - 1)) for number in range(PATTERNS)]
    frames, checksum = -(-repairs * 102 // (100 * REPAIRS_A_FRAME)), frame_md5(CLEAN, "gray")
    clip = Layout(width=SHAPE[1], height=SHAPE[0], frames=frames, rate=Fraction(RATE), format=CLEAN.format)
    header = Header(clip=clip, input=FilmFile(pixels="gray"), output=FilmFile(path=str(film), pixels="gray"))
    with av.open(f"file:{film}", "w") as reel, LedgerWriter(folder / "ledger", header) as ledger:
        video = reel.add_stream("ffv1", rate=RATE, options={"level": "3", "g": "1"})
        (video.height, video.width), video.pix_fmt, video.codec_context.thread_count = SHAPE, "gray", 1
        (coded,) = map(bytes, video.encode(pack(CLEAN, "gray")))
        for frame in range(frames):
            packet = av.Packet(coded)
            packet.stream, packet.time_base, packet.is_keyframe = video, Fraction(1, RATE), True
            packet.pts, packet.dts, packet.duration = frame, frame, 1
            reel.mux(packet)
            pattern = patterns[rng.integers(PATTERNS)]
            rows = pattern.rows.copy()
            rows["confidence"] = rng.uniform(0.5, 1, len(rows))
            ledger.add(replace(pattern, rows=rows), Checksums(checksum, checksum), cut=rng.random() < 1 / SHOT_FRAMES)


def build(folder: Path) -> float:
    """Returns the peak memory in megabytes."""
    command = ["report", str(folder / "ledger"), "-o", str(folder / "report"), "--overwrite"]
    _, status, usage = os.wait4(subprocess.Popen([sys.executable, "-m", "reelmend", *command]).pid, 0)
    if status:
        sys.exit("the report failed")
    page = (folder / "report/index.html").stat().st_size / 1e6
    seconds, megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000
    print(f"  built in {seconds:.1f} s of CPU and {megabytes:.0f} MB; index.html is {page:.2f} MB", flush=True)
    return megabytes


def seconds_to_open(folder: Path) -> float:
    """From asking for the page until its first repair is drawn: the median, each time in a new browser."""
    times = []
    for _ in range(OPENINGS):
        with Browser(folder) as browser:
            began = time.perf_counter()
            browser.open(folder / "report/index.html")
            times.append(time.perf_counter() - began)
    print(f"  opened in {statistics.median(times):.2f} s", flush=True)
    return statistics.median(times)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repairs", type=int, default=1_000_000)
    parser.add_argument("--keep", type=Path, help="Leave the films, ledgers and reports in this folder.")
    options, peaks, openings = parser.parse_args(), [], []
    if MISSING:
        sys.exit(f"This benchmark {MISSING}.")
    with TemporaryDirectory() as scratch:
        for repairs in (options.repairs // 10, options.repairs):
            folder = (options.keep or Path(scratch)).absolute() / str(repairs)
            folder.mkdir(parents=True, exist_ok=True)
            write_job(folder, repairs)
            peaks.append(build(folder))
            openings.append(seconds_to_open(folder))
    print(f"Ten times the repairs: {peaks[1] / peaks[0]:.2f} times the memory")
    return int(peaks[1] > MOST_GROWTH * peaks[0] or openings[1] > MOST_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
