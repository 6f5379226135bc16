"""Step through 1080p in `reelmend review`, fill small boxes and apply ten edits.

Times are processor seconds, so other work on the machine hardly changes them.
"""

import statistics
import time
from itertools import islice
from pathlib import Path
from typing import Any

import av
import numpy as np

from benchmarks.measure import Cost, cpu_seconds, measure, require, usage
from benchmarks.session import Session, scratch
from benchmarks.speed import reels
from benchmarks.tables import Row
from reelmend_stages.review.ledger import Ledger
from rigs.server import Server

STEPS = 60
MOST_STEP, MOST_BOX_SECONDS, MOST_APPLY, MOST_GROWTH = 2.0, 1.5, 0.1, 1.1


def decode_seconds(film: Path) -> float:
    with av.open(f"file:{film}") as reel:
        reel.streams.video[0].codec_context.thread_count = 1
        began = time.process_time()
        count = sum(1 for _ in islice(reel.decode(video=0), STEPS))
        return (time.process_time() - began) / count


class Review:
    """Makes the page's requests, and times the server and this side of them together."""

    def __init__(self, server: Server) -> None:
        self._server, self._pid = server, server.process.pid

    def wait_until_idle(self) -> None:
        before = -1.0
        while (now := usage(self._pid).cpu_seconds) - before > 0.04:  # it loads the fills as it starts
            before = now
            time.sleep(2)

    def ask(self, path: str, body: dict[str, Any] | None = None) -> None:
        status, answer = self._server.ask(path, body)
        require(status == 200, f"the server answered {status}: {answer[:200]!r}")

    def show(self, frame: int, edit: dict[str, Any] | None = None) -> None:
        if edit:
            self.ask("decisions", edit)
        self.ask(f"frames/{frame}")
        self.ask(f"frames/{frame}/after")

    def seconds(self, frames: range, edit: dict[str, Any] | None = None) -> float:
        """To show a frame, as the mean over these."""
        before = usage(self._pid).cpu_seconds
        here = cpu_seconds(lambda: [self.show(frame, edit) for frame in frames])
        return (here + usage(self._pid).cpu_seconds - before) / len(frames)


def ten_edits(ledger: Ledger, width: int, height: int) -> list[tuple[int, dict[str, Any]]]:
    """Seven boxes, two rejections and a protected region, spread over the film."""
    edits = []
    for number, frame in enumerate(np.linspace(0, len(ledger.frames), 12)[1:-1].astype(int).tolist()):
        box = {
            "frame": frame,
            "left": width * (number + 1) // 13,
            "top": height * (number + 2) // 15,
            "width": 40,
            "height": 40,
        }
        if number in (3, 6):
            frame += int(np.flatnonzero(ledger.counts[frame:])[0])
            edits.append((frame, {"do": "reject", "frame": frame, "id": ledger.repairs(frame).ids[0]}))
        else:
            edits.append((frame, {"do": "draw", "keys": [box], "purpose": "protected" if number == 9 else "mended"}))
    return edits


def review(session: Session) -> list[Row]:
    rows = [_reviewed(session, frames) for frames in session.size.pick([24], [240], [200, 2000])]
    first, last = rows[0], rows[-1]
    session.expect(last["A step over a plain decode"] <= MOST_STEP, f"a step takes at most {MOST_STEP} plain decodes")
    session.expect(last["A 40x40 box, s"] <= MOST_BOX_SECONDS, f"a box is filled in {MOST_BOX_SECONDS} seconds")
    if len(rows) > 1:  # on a short film, ten edits reach much of it
        session.expect(last["Apply over the first run"] <= MOST_APPLY, f"apply takes {MOST_APPLY:.0%} of the first run")
        growth = max(last[name] / first[name] for name in ("Server MB", "Apply MB"))
        session.expect(growth <= MOST_GROWTH, "the review's memory stays flat")
    return rows


def _reviewed(session: Session, frames: int) -> Row:
    with scratch() as folder:
        master, ledger, boxes = folder / "master.mkv", folder / "master.ledger", []
        film = reels.film(session, reels.HD, frames)
        first = _run(session, "restore", film, "-o", master, "--ledger", ledger)
        with Server(ledger) as server:
            page = Review(server)
            page.wait_until_idle()
            step = page.seconds(range(min(STEPS, frames)))
            for frame, edit in ten_edits(Ledger(ledger), *reels.actual(session, reels.HD)):
                page.show(frame)
                boxes += [page.seconds(range(frame, frame + 1), edit)] * (edit.get("purpose") == "mended")
            megabytes = usage(server.process.pid).peak_megabytes
        decode, applied = decode_seconds(master), _run(session, "apply", ledger)
    return {
        "Frames": frames,
        "A step, ms": 1000 * step,
        "A step over a plain decode": step / decode,
        "A 40x40 box, s": statistics.median(boxes),
        "Server MB": megabytes,
        "Apply, s": applied.cpu_seconds,
        "Apply over the first run": applied.cpu_seconds / first.cpu_seconds,
        "Apply MB": applied.process_megabytes,
    }


def _run(session: Session, *words: str | Path) -> Cost:
    return measure([session.reelmend, *words, "--workers", "1", "--overwrite"])
