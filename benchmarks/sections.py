"""Every section: what measures it, and what turns its rows into a table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from benchmarks import tables
from benchmarks.faults import cluster, long_run, soak
from benchmarks.quality import gallery, pictures, real_film, shake, simulated, steadiness
from benchmarks.session import Session
from benchmarks.speed import fills, indexing, ledger, memory, patch_kernel, release, report, review, scaling, timings
from benchmarks.tables import Row


class Section(NamedTuple):
    measure: Callable[[Session], list[Row]]
    table: Callable[[Sequence[Row]], str] = tables.plain
    is_quoted: bool = True
    """Whether the docs hold its table. The others are run only by name or by group."""


_FILM = [
    Section(real_film.real, partial(tables.quality, by_case=2)),
    Section(real_film.lifted, tables.quality),
    Section(real_film.clean, tables.quality),
    Section(real_film.heavy, tables.quality),
    Section(steadiness.steadiness, partial(tables.quality, by_case=2)),
]
_SIMULATED = [
    Section(simulated.dirt, tables.quality),
    Section(simulated.scratches, tables.quality),
    Section(simulated.holes, tables.quality),
    Section(simulated.lost, tables.quality),
    Section(simulated.stills, tables.quality),
    Section(gallery.gallery),
    Section(steadiness.unsteady),
    Section(steadiness.flicker, is_quoted=False),
    Section(shake.shake, is_quoted=False),
    Section(pictures.pictures, is_quoted=False),
]
_SPEED = [
    Section(timings.race_real, tables.race),
    Section(timings.race, tables.race),
    Section(timings.pixels, tables.pixels),
    Section(timings.dpx, tables.pace),
    Section(scaling.scaling),
    Section(scaling.serial),
    Section(memory.memory),
    Section(ledger.ledger),
    Section(review.review),
    Section(report.report),
    Section(timings.marks, tables.marks, is_quoted=False),
    Section(timings.start, is_quoted=False),
    Section(timings.viewing, tables.pace, is_quoted=False),
    Section(memory.logo, is_quoted=False),
    Section(indexing.indexing, is_quoted=False),
    Section(fills.fills, is_quoted=False),
    Section(fills.wide_hole, is_quoted=False),
    Section(patch_kernel.patch_kernel, is_quoted=False),
    Section(release.holes_released, is_quoted=False),
    Section(release.dpx_released, is_quoted=False),
    Section(release.first_run, is_quoted=False),
]
_FAULTS = [Section(measure, is_quoted=False) for measure in (long_run.long_run, soak.soak, cluster.cluster)]


def _named(sections: list[Section]) -> dict[str, Section]:
    return {section.measure.__name__: section for section in sections}


SECTIONS = _named(_FILM + _SIMULATED + _SPEED + _FAULTS)
GROUPS = {
    "quoted": [name for name, section in SECTIONS.items() if section.is_quoted],
    "film": list(_named(_FILM)),
    "quality": list(_named(_FILM + _SIMULATED)),
    "speed": list(_named(_SPEED)),
    "faults": list(_named(_FAULTS)),
    "page": [],
}
