"""What a restorer knows of a reel and the network does not, which sees only a patch of five exposures.

On a clean reel, something that shows for one frame is nearly always picture. On a dirty one it is nearly always dirt.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reelmend_stages.masks.marks.candidates import Candidates

_SURE = 1.0  # log odds at which a mark counts as half a peer
_WEAKEST_PEER = 64.0  # times less energy, at which a mark says nothing of another: specks do not vouch for a blotch
_MOST_PEERS = 8.0  # a frame; however dirty the reel, a limb must not be taken for one more blotch
_STREAK = 250  # pixels; faint streaks that touch are read as one mark, and count as many
_FOR_STREAK = 1.0  # log odds; the eye follows a streak far fainter than any speck
_AT_EDGE = -0.45  # log odds; what has just entered the picture is missing from earlier frames, as dirt is
_EDGE_PEERS = 0.2  # so the other marks say less of it, too
_RESTLESS = 1.0  # the power of the unrest round a mark by which its odds fall


def with_prior(candidates: Candidates, nearby: Sequence[Candidates], shape: tuple[int, int]) -> Candidates:
    """One exposure's candidates with their final odds, given those of the exposures `nearby`."""
    parts, own = (candidates, *nearby), slice(len(candidates))
    every, is_streak = np.concatenate([part.traits for part in parts]), np.concatenate([p.are_streaks for p in parts])
    counts = np.where(is_streak, np.maximum(every["area"] / _STREAK, 1), 1)
    energies = np.concatenate([part.energies for part in parts]) / counts
    chances = 1 / (1 + np.exp(_SURE - every["odds"]))
    peers = (count_peers(energies, counts * chances) - chances)[own] / (1 + len(nearby))
    traits = candidates.traits.copy()
    at_edge = (traits["box"] == (0, 0, *shape)).any(axis=1)
    vouching = np.minimum(peers, _MOST_PEERS) * np.where(at_edge, _EDGE_PEERS, 1)
    traits["odds"] += (
        np.log1p(np.maximum(np.where(is_streak[own], peers, vouching), 0))
        + _FOR_STREAK * is_streak[own]
        + _AT_EDGE * at_edge
        - _RESTLESS * np.log(traits["unrest"])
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
