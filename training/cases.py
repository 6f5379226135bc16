"""Marks that the first network suspects, as the second look sees them, each with the truth."""

from __future__ import annotations

import numpy as np

from reelmend_stages.masks.marks import features
from reelmend_stages.masks.marks.network import Answer
from reelmend_stages.masks.marks.read import read_candidates
from reelmend_stages.masks.marks.second_look import views
from training.shots.damage import Stock
from training.shots.material import Material
from training.shots.reels import aligned_frames, make_reel

CASE = np.dtype(
    [
        ("close", np.uint8, (views.CLOSE_CHANNELS, views.SIDE, views.SIDE)),
        ("wide", np.uint8, (views.WIDE_CHANNELS, views.SIDE, views.SIDE)),
        ("facts", np.uint8, (views.FACTS, 1, 1)),
        ("share", np.float32),  # of what would be subtracted, the share that is damage
        ("energy", np.float32),
        ("odds", np.float32),  # by the first network
    ]
)
_LEAST_ENERGY = 4000
_MOST_FALSE = 8  # a frame, so that one glittering shot does not crowd out the rest


def make_cases(rng: np.random.Generator, material: Material, stock: Stock) -> list[np.ndarray]:
    """`CASE` arrays from one shot. Most marks are plainly damage, and few of those are kept."""
    dirty, clean, *_ = make_reel(rng, material, stock, lively=True)
    found = []
    for now, own, before, after in aligned_frames(rng, dirty):
        seen = features.make_features(own, before, after)
        _hide_movement(seen, rng.choice([0, 1, 2, 2]))
        marks = read_candidates(Answer(seen), dirty.luma[now])
        if not len(marks):
            continue
        levels, starts = marks.added[:, 0], marks.traits["span"][:, 0]
        truth = dirty.luma[now][marks.ys, marks.xs] - clean.luma[now][marks.ys, marks.xs].astype(np.float32)
        energies, odds = np.add.reduceat(levels * levels, starts), marks.traits["odds"]
        shares = np.add.reduceat(levels * truth, starts) / np.maximum(energies, 1)
        is_false = (shares < 0.5) & (energies > _LEAST_ENERGY)
        chances = np.where(is_false, _MOST_FALSE / max(is_false.sum(), 1), 0.25 + 0.75 / (1 + np.exp(odds - 1)))
        kept = (energies > _LEAST_ENERGY) & (
            rng.random(len(marks)) < chances * (energies / np.where(is_false, 6e4, 1e4)).clip(0.1, 2)
        )
        if kept.any():
            others = (other.exposure for other in features.four_references(before, after))
            sums = [views.summed(exposure) for exposure in (own, *others)]
            cases = np.empty(kept.sum(), CASE)
            cases["close"], cases["wide"], cases["facts"] = views.make_views(marks.only(kept), own, before, after, sums)
            cases["share"], cases["energy"], cases["odds"] = shares[kept], energies[kept], odds[kept]
            found.append(cases)
    return found


def _hide_movement(seen: np.ndarray, degree: int) -> None:
    """The first network knows the training clips, and is fooled by them less often than by a new film. So blind it."""
    if not degree:
        return
    seen[features.TWINS :] = features.ZERO
    for channel in (features.DISCORD, features.RANGE, features.WIDE_DISCORD):
        seen[channel] = np.minimum(seen[channel], np.median(seen[channel, ::4, ::4]))
    if degree > 1:  # as if the other exposures agreed
        agreed = seen[features.MEDIAN : features.MEDIAN + 4]
        for at in (
            features.PREVIOUS,
            features.NEXT,
            features.EARLIER,
            features.LATER,
            features.CLOSE_PREVIOUS,
            features.CLOSE_NEXT,
        ):
            seen[at : at + 4] = (seen[at : at + 4] + 2 * agreed.astype(np.uint16)) // 3
