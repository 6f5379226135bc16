"""What a restorer knows of a reel and the network does not, which sees only a patch of five exposures.

On a clean reel, something that shows for one frame is nearly always picture. On a dirty one it is nearly always dirt.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reelmend_stages.masks.marks.candidates import Candidates

_SURE = 2.0  # log odds at which a mark counts as half a peer
_WEAKEST_PEER = 64.0  # times less energy, at which a mark says nothing of another: specks do not vouch for a blotch
_MOST_PEERS = 5.0  # a frame; however dirty the reel, a limb must not be taken for one more blotch
_FAINT = 8.0  # levels, root mean square; to take off a false mark this faint does next to no harm
_STREAK = 250  # pixels; faint streaks that touch are read as one mark, and count as many
_FOR_STREAK = 1.0  # log odds; the eye follows a streak far fainter than any speck
_AT_EDGE = -0.5  # log odds; what has just entered the picture is missing from earlier frames, as dirt is
_RESTLESS = 1.5  # the power of the unrest round a mark by which its odds fall
_LARGE, _CAUTION = 100_000, 0.2  # past this energy a mistake costs more, and the odds fall by this power of it


def with_prior(candidates: Candidates, nearby: Sequence[Candidates], shape: tuple[int, int]) -> Candidates:
    """One exposure's candidates with their final odds, given those of the exposures `nearby`."""
    every, own = np.concatenate([part.traits for part in (candidates, *nearby)]), slice(len(candidates))
    is_streak = (every["strength"] < _FAINT) & every["is_line"]
    counts = np.where(is_streak, np.maximum(every["area"] / _STREAK, 1), 1)
    energies, chances = every["area"] * every["strength"] ** 2 / counts, 1 / (1 + np.exp(_SURE - every["odds"]))
    peers = (count_peers(energies, counts * chances) - chances)[own] / (1 + len(nearby))
    traits = candidates.traits.copy()
    traits["odds"] += (
        np.log1p(peers.clip(0, np.where(is_streak[own], np.inf, _MOST_PEERS)))
        + _FOR_STREAK * is_streak[own]
        + _AT_EDGE * (traits["box"] == (0, 0, *shape)).any(axis=1)
        - _RESTLESS * np.log(traits["unrest"])
        - _CAUTION * np.log1p(energies[own] / _LARGE)
    )
    return replace(candidates, traits=traits)


def count_peers(energies: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each mark, the weight of all that have its energy or more, and a falling share of the weaker ones'."""
    ranks = np.log(energies) / np.log(_WEAKEST_PEER)
    order = np.argsort(-ranks, kind="stable")
    totals, moments = np.append(0, weights[order].cumsum()), np.append(0, (weights * ranks)[order].cumsum())

    def excess(over: np.ndarray) -> np.ndarray:
        stronger = np.searchsorted(-ranks[order], -over)
        return moments[stronger] - over * totals[stronger]

    return excess(ranks - 1) - excess(ranks)
