"""The Markov random field over overlapping patches, and its minimum by iterated conditional modes.

Summed over neighbours, the overlap distance (eq. 21) needs only a count, a sum and a sum of squares at each sample.
So a particle's energy costs one pass over its patch, and not one for each particle of each neighbour.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reelmend_stages.fill.patches.distance import PatchLayout, patch_distance
from reelmend_stages.kernels.compiled import inline, kernel

SHARES = 64
"""Weights are whole 64ths and never 0, which keeps the sums exact and bounds the paper's division by a weight."""


class Sites(NamedTuple):
    """Patches are named here by their first byte in `data`, which is from `pack`."""

    data: np.ndarray
    layout: PatchLayout
    targets: np.ndarray
    """(sites,)"""
    particles: np.ndarray
    """(sites, particles)"""


class _Tally(NamedTuple):
    """For each sample, the weighted moments of what the patches over it propose."""

    counts: np.ndarray
    sums: np.ndarray
    squares: np.ndarray


class Field:
    """Energy: each site's eq. 26 for its chosen particle, plus eq. 21 between each pair of chosen particles."""

    def __init__(self, sites: Sites, weights: np.ndarray, known: np.ndarray) -> None:
        """`weights` sum to 1 at each site. `known` says which samples of the data are outside the hole."""
        self.sites, self.choices = sites, weights.argmax(axis=1)
        shares = np.maximum(np.rint(weights * SHARES), 1).astype(np.int64)
        self._chosen, beliefs = (_Tally(*np.zeros((3, len(known)), np.int32)) for _ in range(2))
        _spread(sites, (np.arange(weights.shape[1]) == self.choices[:, None]).astype(np.int64), self._chosen)
        # Each patch over a known sample that is not a site is a neighbour that is certain of it.
        near = np.flatnonzero(known & (self._chosen.counts > 0))
        certain, values = SHARES * (sites.layout.rows**2 - self._chosen.counts[near]), sites.data[near].astype(np.int32)
        for power, moment in enumerate(beliefs):
            moment[near] = certain * values**power
        _spread(sites, shares, beliefs)
        self.potentials = _expected_distances(sites, shares, beliefs) // shares

    def energy(self) -> int:
        """In levels squared, without the paper's constant 1/K."""
        counts, sums, squares = (moment.astype(np.int64) for moment in self._chosen)
        own = np.take_along_axis(self.potentials, self.choices[:, None], axis=1)
        return int(own.sum() + (counts * squares - sums * sums).sum())

    def sweep(self, rng: np.random.Generator) -> int:
        """Give each site in random order its best particle (eq. 24), and return how many changed."""
        return _sweep(self.sites, self.potentials, self._chosen, self.choices, rng.permutation(len(self.choices)))


@kernel
def _spread(sites: Sites, shares: np.ndarray, tally: _Tally) -> None:
    for site in range(len(shares)):
        for index in range(shares.shape[1]):
            if shares[site, index]:
                _add(sites, site, index, shares[site, index], tally)


@kernel
def _expected_distances(sites: Sites, shares: np.ndarray, beliefs: _Tally) -> np.ndarray:
    """The double sum of eq. 26, for every particle."""
    distances = np.empty(shares.shape, np.int64)
    for site in range(len(shares)):
        particles = sites.particles[site]
        for index in range(len(particles)):
            total = _misfit(sites, site, index, beliefs)
            for other in range(len(particles)):  # a site is not its own neighbour
                own = patch_distance(sites.data, particles[index], particles[other], sites.layout)
                total -= shares[site, other] * own
            distances[site, index] = total
    return distances


@kernel
def _sweep(sites: Sites, potentials: np.ndarray, chosen: _Tally, choices: np.ndarray, order: np.ndarray) -> int:
    changed = 0
    for site in order:
        particles, held = sites.particles[site], choices[site]
        best, least = held, potentials[site, held] + _misfit(sites, site, held, chosen)
        for index in range(len(particles)):
            if index != held and potentials[site, index] < least:
                own = patch_distance(sites.data, particles[index], particles[held], sites.layout)
                energy = potentials[site, index] + _misfit(sites, site, index, chosen) - own
                if energy < least:
                    best, least = index, energy
        if best != held:
            _add(sites, site, held, -1, chosen)
            _add(sites, site, best, 1, chosen)
            choices[site], changed = best, changed + 1
    return changed


@inline
def _add(sites: Sites, site: int, index: int, share: int, tally: _Tally) -> None:
    data, layout, (counts, sums, squares) = sites.data, sites.layout, tally
    for row in range(layout.rows):
        here = np.uint64(sites.targets[site] + row * layout.row_step)
        there = np.uint64(sites.particles[site, index] + row * layout.row_step)
        for step in range(np.uint64(layout.row_bytes)):
            value = np.int64(data[there + step])
            counts[here + step] += share
            sums[here + step] += share * value
            squares[here + step] += share * value * value


@inline
def _misfit(sites: Sites, site: int, index: int, tally: _Tally) -> int:
    """The weighted sum of squared differences between a particle and all that is proposed under it."""
    data, layout, (counts, sums, squares), total = sites.data, sites.layout, tally, np.int64(0)
    for row in range(layout.rows):
        here = np.uint64(sites.targets[site] + row * layout.row_step)
        there = np.uint64(sites.particles[site, index] + row * layout.row_step)
        for step in range(np.uint64(layout.row_bytes)):
            value, at = np.int64(data[there + step]), here + step
            total += np.int32(value * (counts[at] * value - 2 * sums[at]) + squares[at])
    return int(total)
