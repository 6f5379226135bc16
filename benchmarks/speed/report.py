"""Build a report over a long film, and over a tenth of it, and open each in Chromium.

The film is one plain 640x360 picture, so the time to decode real frames is left out.
"""

import statistics
import time
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from benchmarks.measure import measure, require
from benchmarks.session import Session, scratch
from benchmarks.tables import Row
from reelmend import Label, Mask, Picture, PixelFormat
from reelmend_stages.media.planes import pack
from reelmend_stages.review.ledger import FilmFile, FrameRepairs, Header, Layout, Ledger, LedgerWriter, find_repairs
from reelmend_stages.review.ledger.checksums import frame_md5
from reelmend_stages.review.ledger.reader import Checksums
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


def seconds_to_open(folder: Path) -> float:
    """From asking for the page until its first repair is drawn: the median, each time in a new browser."""
    times = []
    for _ in range(OPENINGS):
        with Browser(folder) as browser:
            began = time.perf_counter()
            browser.open(folder / "report/index.html")
            times.append(time.perf_counter() - began)
    return statistics.median(times)


def report(session: Session) -> list[Row]:
    require(not MISSING, f"this section {MISSING}")
    rows, most = [], session.size.pick(300, 200_000, 1_000_000)
    for repairs in session.size.pick([most], [most // 10, most]):
        with scratch() as folder:
            write_job(folder, repairs)
            cost = measure([session.reelmend, "report", folder / "ledger", "-o", folder / "report"])
            row = {
                "Repairs": len(Ledger(folder / "ledger")),
                "Peak MB": cost.process_megabytes,
                "CPU s": cost.cpu_seconds,
            }
            page = (folder / "report/index.html").stat().st_size / 1e6
            rows.append(row | {"`index.html`, MB": page, "Seconds to open": seconds_to_open(folder)})
    session.expect(rows[-1]["Peak MB"] <= MOST_GROWTH * rows[0]["Peak MB"], "a report's memory stays flat")
    session.expect(rows[-1]["Seconds to open"] <= MOST_SECONDS, f"a report opens in {MOST_SECONDS} seconds")
    return rows
