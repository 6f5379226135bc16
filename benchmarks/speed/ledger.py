"""What a ledger costs on real film, and whether it reverts that film exactly."""

from __future__ import annotations

import numpy as np

import reelmend
from benchmarks import clips
from benchmarks.measure import require
from benchmarks.session import Session, scratch
from benchmarks.tables import Row
from reelmend_stages.review.ledger import Ledger


def ledger(session: Session) -> list[Row]:
    """Its time is that of its stage over that of the others in the same run, which a busy machine hardly disturbs."""
    rows = []
    for number, film in enumerate(session.films()):
        source = session.copy_of(film)
        with scratch() as folder:
            output, record = folder / "out.mkv", folder / "ledger"
            if not number:  # loads the kernels
                reelmend.restore(source, folder / "trial.mkv", ledger=folder / "trial", frames="0:8", workers=1)
            seconds = reelmend.restore(source, output, ledger=record, workers=1).cpu_seconds
            reelmend.revert(output, folder / "back.mkv", ledger=record, workers=1)
            is_exact = all(map(np.array_equal, clips.read(source), clips.read(folder / "back.mkv")))
            require(is_exact, f"{film.name} was reverted wrongly")
            size = sum(file.stat().st_size for file in record.iterdir()) / output.stat().st_size
            added = seconds["ledger"] / (sum(seconds.values()) - seconds["ledger"])
            figures = {"Size, % of the FFV1 output's": 100 * size, "Processor time added, %": 100 * added}
            rows.append({"Film": film.name, "Repairs": len(Ledger(record)), **figures})
    return rows
