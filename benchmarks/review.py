"""Step through 1080p in `reelmend review`, fill small boxes and apply ten edits, at two lengths.

python benchmarks/review.py [--frames 2000] [--keep FOLDER]

Times are processor seconds, so other work on the machine hardly changes them. It fails if a step takes over twice a
plain decode, a box over 1.5 seconds or applying over 10% of the first run, or if memory follows the film's length.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from fractions import Fraction
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import av
import numpy as np
import psutil

from reelmend import PixelFormat
from reelmend_stages.review.ledger import Ledger
from reelmend_stages.simulate.dirt import Soiling, cover, scatter_dirt
from reelmend_stages.simulate.scene import street
from reelmend_stages.simulate.stock import expose, scan, write_reel

sys.path.append(str(Path(__file__).parents[1]))
from rigs.server import Server

SHAPE, RATE, DRAWN_FRAMES, STEPS = (1080, 1920), 24, 16, 60
MOST_STEP, MOST_BOX_SECONDS, MOST_APPLY, MOST_GROWTH = 2.0, 1.5, 0.1, 1.1


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def write_film(path: Path, drawn: Path, frames: int) -> None:
    """A dirty, grainy pan that goes to and fro, so that its frames are drawn and coded only once."""
    if not drawn.exists():
        rng, pixel_format = np.random.default_rng(0), PixelFormat("yuv", 8, (2, 2))
        scene = (expose(rng, frame) for frame in street(rng, SHAPE, DRAWN_FRAMES))
        write_reel(drawn, (scan(cover(frame, *scatter_dirt(rng, SHAPE, Soiling())), pixel_format) for frame in scene))
    with av.open(f"file:{drawn}") as source, av.open(f"file:{path}", "w") as film:
        stream = film.add_stream_from_template(source.streams.video[0])
        coded = [bytes(packet) for packet in source.demux() if packet.size]
        coded += coded[-2:0:-1]
        for frame in range(frames):
            packet = av.Packet(coded[frame % len(coded)])
            packet.stream, packet.time_base, packet.is_keyframe = stream, Fraction(1, RATE), True
            packet.pts, packet.dts, packet.duration = frame, frame, 1
            film.mux(packet)


def run(*words: object) -> Cost:
    """One whole command, with its start-up."""
    command = [sys.executable, "-m", "reelmend", *map(str, words), "--workers", "1", "--overwrite"]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000)


def first_run(folder: Path, frames: int) -> float:
    """A kept folder's run is not repeated."""
    if not (record := folder / "first-run.json").exists():
        write_film(folder / "scan.mkv", folder.with_name("drawn.mkv"), frames)
        cost = run("restore", folder / "scan.mkv", "-o", folder / "master.mkv", "--ledger", folder / "master.ledger")
        record.write_text(json.dumps(cost.seconds))
    return json.loads(record.read_text())


def decode_seconds(film: Path) -> float:
    with av.open(f"file:{film}") as reel:
        reel.streams.video[0].codec_context.thread_count = 1
        began = time.process_time()
        count = sum(1 for _ in islice(reel.decode(video=0), STEPS))
        return (time.process_time() - began) / count


class Review:
    """Makes the page's requests, and times the server and this side of them together."""

    def __init__(self, server: Server) -> None:
        self._server, self._process = server, psutil.Process(server.process.pid)

    def clock(self) -> float:
        return sum(self._process.cpu_times()[:2]) + time.process_time()

    def wait_until_idle(self) -> None:
        while self._process.cpu_percent(2) > 2:  # it loads the fills as it starts
            pass

    def ask(self, path: str, body: dict[str, Any] | None = None) -> None:
        status, answer = self._server.ask(path, body)
        if status != 200:
            sys.exit(answer.decode())

    def show(self, frame: int, edit: dict[str, Any] | None = None) -> float:
        began = self.clock()
        if edit:
            self.ask("decisions", edit)
        self.ask(f"frames/{frame}")
        self.ask(f"frames/{frame}/after")
        return self.clock() - began

    @property
    def megabytes(self) -> float:
        status = Path(f"/proc/{self._process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) / 1000


def ten_edits(ledger: Ledger) -> list[tuple[int, dict[str, Any]]]:
    """Seven boxes, two rejections and a protected region, spread over the film."""
    edits = []
    for number, frame in enumerate(np.linspace(0, len(ledger.frames), 12)[1:-1].astype(int).tolist()):
        box = {"frame": frame, "left": 200 + 150 * number, "top": 200 + 70 * number, "width": 40, "height": 40}
        if number in (3, 6):
            frame += int(np.flatnonzero(ledger.counts[frame:])[0])
            edits.append((frame, {"do": "reject", "frame": frame, "id": ledger.repairs(frame).ids[0]}))
        else:
            edits.append((frame, {"do": "draw", "keys": [box], "purpose": "protected" if number == 9 else "mended"}))
    return edits


def measure(folder: Path, frames: int) -> dict[str, float]:
    first, ledger = first_run(folder, frames), folder / "master.ledger"
    (folder / "master.decisions.json").unlink(missing_ok=True)
    with Server(ledger) as server:
        review = Review(server)
        review.wait_until_idle()
        step = statistics.mean(review.show(frame) for frame in range(min(STEPS, frames)))
        boxes = []
        for frame, edit in ten_edits(Ledger(ledger)):
            review.show(frame)
            seconds = review.show(frame, edit)
            boxes += [seconds] * (edit.get("purpose") == "mended")
        megabytes = review.megabytes
    decode, box, applied = decode_seconds(folder / "master.mkv"), statistics.median(boxes), run("apply", ledger)
    print(
        f"{frames:,} frames, first run {first:.0f} s\n"
        f"  a step: {1000 * step:.0f} ms, {step / decode:.2f} times a plain decode\n"
        f"  a box of 40x40: {box:.2f} s, at most {max(boxes):.2f} s; the server's peak is {megabytes:.0f} MB\n"
        f"  ten edits applied: {applied.seconds:.1f} s, {applied.seconds / first:.1%} of the first run, "
        f"in {applied.megabytes:.0f} MB",
        flush=True,
    )
    shares = {"step": step / decode, "box": box, "apply": applied.seconds / first}
    return shares | {"server memory": megabytes, "apply memory": applied.megabytes}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=2000)
    parser.add_argument("--keep", type=Path, help="Leave the films in this folder, and use those that are there.")
    options, results = parser.parse_args(), []
    with TemporaryDirectory() as scratch:
        for frames in (options.frames // 10, options.frames):
            folder = (options.keep or Path(scratch)).absolute() / str(frames)
            folder.mkdir(parents=True, exist_ok=True)
            results.append(measure(folder, frames))
    short, long = results
    growth = max(long[name] / short[name] for name in ("server memory", "apply memory"))
    print(f"Ten times the length: at most {growth:.2f} times the memory")
    is_slow = long["step"] > MOST_STEP or long["box"] > MOST_BOX_SECONDS or long["apply"] > MOST_APPLY
    return int(is_slow or growth > MOST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
