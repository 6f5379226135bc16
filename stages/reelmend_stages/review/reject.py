"""The `decisions` stage, and how a rejection finds its repair."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xxhash
from pydantic import Field

from reelmend import Clip, InputError, LocalPath, Picture, Setup, Stage, StageParams, Window
from reelmend_stages.review.decisions import Decisions, Rejection, read_decisions
from reelmend_stages.review.ledger import FrameRepairs, Layout, find_repairs
from reelmend_stages.review.ledger.checksums import frame_md5, holds


class ApplyDecisions(Stage):
    """Leave the repairs that a decisions file rejects as they were scanned.

    `picture` is the restored film and `original` the film before, as in the ledger that was reviewed.
    """

    class Params(StageParams):
        path: LocalPath = Field(description="The file that the report's page saved.")

    inputs = {"picture": Picture, "original": Picture}
    outputs = {"picture": Picture}
    by_field = False

    def prepare(self, setup: Setup) -> Clip:
        self.decisions, original = read_decisions(self.params.path), setup.inputs["original"][0]
        check_film(self.decisions, self.params.path, Layout.of(original))
        self._rejected, self._interlaced = self.decisions.by_frame(), original.interlaced
        return super().prepare(setup)

    def reads(self) -> Sequence[Path]:
        return [self.params.path]

    def fingerprint(self, frames: range) -> str:
        return digest([rejection for frame in frames for rejection in self._rejected.get(frame, [])])

    def is_idle(self, frames: range) -> bool:
        return self._rejected.keys().isdisjoint(frames)

    def process(self, window: Window) -> Picture:
        if not (rejections := self._rejected.get(window.frame)):
            return window.picture
        original = window.series("original", Picture)[window.frame]
        check_frame(rejections, frame_md5(original, self.decisions.film.pixels), self.params.path)
        repairs = find_repairs(original, window.picture, window.frame, interlaced=self._interlaced)
        return repairs.only(rejected(repairs, rejections, window.tally)).undo(window.picture)


def rejected(repairs: FrameRepairs, rejections: Sequence[Rejection], tally: Counter[str]) -> np.ndarray:
    """A flag for each repair.

    After a change of settings a repair may have another shape. Its rejection then falls on every repair of its kind
    whose box meets its own, since the restorer has said that there is no such damage there.
    """
    left, top, width, height = (repairs.rows[name].astype(int) for name in ("left", "top", "width", "height"))
    places, flags = {identity: index for index, identity in enumerate(repairs.ids)}, np.zeros(len(repairs), bool)
    for one in rejections:
        if (n := places.get(one.id)) is not None and (left[n], width[n], height[n]) == (
            one.left,
            one.width,
            one.height,
        ):
            flags[n] = True
            continue
        meets = np.array([repairs.kinds[code] == one.kind for code in repairs.rows["kind"]], bool)
        meets &= (left < one.left + one.width) & (one.left < left + width)
        meets &= (top < one.top + one.height) & (one.top < top + height)
        tally["rejections matched by place" if meets.any() else "rejections with no repair to undo"] += 1
        flags |= meets
    tally["repairs rejected"] += int(flags.sum())
    return flags


def digest(rejections: Sequence[Rejection]) -> str:
    """Stands for what the rejections do, whatever their order and their notes."""
    facts = sorted({ascii(rejection.model_dump(exclude={"note"})) for rejection in rejections})
    return xxhash.xxh3_128_hexdigest("".join(facts).encode())


def check_film(decisions: Decisions, path: Path, clip: Layout) -> None:
    film = decisions.film
    if (film.width, film.height, film.frames) != (clip.width, clip.height, clip.frames):
        raise InputError(
            f"{path} is for {film.name or 'a film'}, with {film.frames} frames of {film.width}x{film.height}, and "
            f"this film has {clip.frames} of {clip.width}x{clip.height}. Give the decisions that were made for it."
        )
    if not holds(film.pixels, clip.format):
        raise InputError(
            f"{path} is for a film of another pixel format. Give the decisions that were made for this one."
        )


def check_frame(rejections: Sequence[Rejection], checksum: str, path: Path) -> None:
    for rejection in rejections:
        if rejection.checksum != checksum:
            raise InputError(
                f"{path} is for another film: frame {rejection.frame} is not the one in which {rejection.id} was "
                "rejected. Give the decisions that were made for this film."
            )
