"""Time the vector patch distance beside its plain float32 twin, on 5x5x5 patches of six channels."""

from collections.abc import Callable

import numba
import numpy as np

from benchmarks.measure import cpu_seconds, require
from benchmarks.session import Session
from benchmarks.tables import Row
from reelmend_stages.fill.patches.distance import PatchLayout, patch_distance
from reelmend_stages.fill.patches.volume import pack

SIDE, CHANNELS, PAIRS, TARGET = 5, 6, 100_000, 20


@numba.njit
def plain(volume: np.ndarray, pairs: np.ndarray) -> float:
    total = 0.0
    for t, y, x, s, v, u in pairs:
        distance = np.float32(0)
        for k in range(SIDE):
            for j in range(SIDE):
                for i in range(SIDE):
                    for c in range(volume.shape[3]):
                        distance += (volume[t + k, y + j, x + i, c] - volume[s + k, v + j, u + i, c]) ** 2
        total += float(distance)
    return total


@numba.njit
def vector(data: np.ndarray, starts: np.ndarray, layout: PatchLayout) -> int:
    total = 0
    for index in range(len(starts)):
        total += patch_distance(data, starts[index, 0], starts[index, 1], layout)
    return total


def nanoseconds(run: Callable[[], float]) -> float:
    """CPU time for one distance, at best of five."""
    return min(cpu_seconds(run) for _ in range(5)) / PAIRS * 1e9


def patch_kernel(session: Session) -> list[Row]:
    rng = np.random.default_rng(0)
    volume = rng.integers(0, 256, (7, 40, 40, CHANNELS)).astype(np.float32)
    corners = rng.integers(0, np.array(volume.shape[:3]) - SIDE + 1, (PAIRS, 2, 3))
    steps = [stride // volume.itemsize for stride in volume.strides[:3]]
    data, starts, pairs = pack(volume), corners @ steps, corners.reshape(PAIRS, 6)
    layout = PatchLayout(SIDE, SIDE, SIDE * CHANNELS, steps[1], steps[0])
    require(plain(volume, pairs) == vector(data, starts, layout), "the kernel and its twin disagree")
    slow, fast = nanoseconds(lambda: plain(volume, pairs)), nanoseconds(lambda: vector(data, starts, layout))
    session.expect(slow >= TARGET * fast, f"the vector distance is {TARGET} times as fast as the plain one")
    return [{"Plain, ns": slow, "Vector, ns": fast, "Times as fast": slow / fast}]
