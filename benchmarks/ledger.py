"""What a ledger costs: its size beside the FFV1 output's, and the time beside the same job without one.

python benchmarks/ledger.py FILM... [--rounds 3] [--workers 1] [--revert]

Each round runs the default job without a ledger and with one, and the quickest of each counts. With `--rounds 0` it
runs only the second. `own` is the processor time of the ledger's stage over that of the others in the same run, which
a busy machine hardly disturbs. `--revert` also reverts the output and compares every sample with the input's.
"""

from __future__ import annotations

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import reelmend
from reelmend_stages.media.decode import Decode
from reelmend_stages.review.ledger import Ledger
from reelmend_stages.review.revert.job import revert


def timed(film: Path, folder: Path, workers: int, ledger: Path | None) -> tuple[float, reelmend.Summary]:
    began = time.perf_counter()
    summary = reelmend.restore(film, folder / "out.mkv", ledger=ledger, workers=workers, overwrite=True)
    return time.perf_counter() - began, summary


def same_samples(one: Path, other: Path) -> bool:
    sources = [Decode(Decode.Params(path=path)) for path in (one, other)]
    for source in sources:
        source.prepare(reelmend.Setup({}, None, print))
    pairs = zip(*(source.read(0) for source in sources), strict=True)
    return all(all(map(np.array_equal, (*a.planes, a.alpha), (*b.planes, b.alpha))) for (_, a), (_, b) in pairs)


def measure(film: Path, folder: Path, options: argparse.Namespace) -> str:
    ledger, output = folder / "ledger", folder / "out.mkv"
    reelmend.restore(film, output, ledger=ledger, frames="0:4", workers=1)  # loads the kernels
    plain, recorded = [], []
    for _ in range(max(options.rounds, 1)):
        plain += [timed(film, folder, options.workers, None)[0]] if options.rounds else []
        seconds, summary = timed(film, folder, options.workers, ledger)
        recorded.append(seconds)
    own, size = summary.cpu_seconds["ledger"], sum(file.stat().st_size for file in ledger.iterdir())
    line = f"{len(Ledger(ledger)):7,} repairs  size {size / output.stat().st_size:6.2%}"
    line += (
        f"  own {own / (sum(summary.cpu_seconds.values()) - own):5.1%} ({1000 * own / summary.frames:.1f} ms a frame)"
    )
    if plain:
        line += f"  time {min(recorded) / min(plain) - 1:+.1%}"
    if options.revert:
        revert(output, folder / "back.mkv", ledger=ledger, workers=options.workers)
        line += "  reverts exactly" if same_samples(film, folder / "back.mkv") else "  REVERTS WRONGLY"
    return line


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("films", nargs="+", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--revert", action="store_true")
    options = parser.parse_args()
    for film in options.films:
        with TemporaryDirectory(prefix="reelmend-") as folder:
            print(f"{Path(film.parent.name, film.name)!s:28} {measure(film, Path(folder), options)}", flush=True)


if __name__ == "__main__":
    main()
