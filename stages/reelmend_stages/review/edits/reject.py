"""How a rejection finds its repair, and whether decisions belong to a film."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import xxhash

from reelmend import InputError
from reelmend_stages.review.decisions import Decisions, Region, Rejection
from reelmend_stages.review.ledger import FrameRepairs, Layout, Ledger
from reelmend_stages.review.ledger.checksums import holds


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
    if rejections:
        tally["repairs rejected"] += int(flags.sum())
    return flags


def gist(decision: Rejection | Region) -> str:
    """Stands for what a decision does, whatever its note."""
    return ascii(decision.model_dump(exclude={"note"}))


def digest(decisions: Iterable[Rejection | Region]) -> str:
    """Stands for what the decisions do, whatever their order."""
    return xxhash.xxh3_128_hexdigest("".join(sorted(set(map(gist, decisions)))).encode())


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


def check_frame(decisions: Sequence[Rejection | Region], frame: int, checksum: str, path: Path) -> None:
    for decision in decisions:
        if decision.checksum != checksum:
            raise InputError(
                f"{path} is for another film: frame {frame} is not the one on which {decision.id} was decided. "
                "Give the decisions that were made for this film."
            )


def check_against(decisions: Decisions, path: Path, ledger: Ledger) -> None:
    """Check all that can be checked without reading a frame."""
    check_film(decisions, path, ledger.header.clip)
    regions = [*decisions.mended, *decisions.protected]
    signed: list[tuple[int, Rejection | Region]] = [(one.frame, one) for one in decisions.rejected]
    for frame, decision in signed + [(region.frames.start, region) for region in regions]:
        if frame in ledger.frames:
            check_frame([decision], frame, ledger.checksums(frame).input, path)
