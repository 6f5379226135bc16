"""Time the vector patch distance beside its plain float32 twin, on 5x5x5 patches of six channels."""

import sys
import time
from collections.abc import Callable

import numba
import numpy as np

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
    times = []
    for _ in range(5):
        start = time.process_time()
        run()
        times.append(time.process_time() - start)
    return min(times) / PAIRS * 1e9


def main() -> int:
    rng = np.random.default_rng(0)
    volume = rng.integers(0, 256, (7, 40, 40, CHANNELS)).astype(np.float32)
    corners = rng.integers(0, np.array(volume.shape[:3]) - SIDE + 1, (PAIRS, 2, 3))
    steps = [stride // volume.itemsize for stride in volume.strides[:3]]
    data, starts, pairs = pack(volume), corners @ steps, corners.reshape(PAIRS, 6)
    layout = PatchLayout(SIDE, SIDE, SIDE * CHANNELS, steps[1], steps[0])
    if plain(volume, pairs) != vector(data, starts, layout):
        sys.exit("the kernel and its twin disagree")
    slow, fast = nanoseconds(lambda: plain(volume, pairs)), nanoseconds(lambda: vector(data, starts, layout))
    print(f"plain {slow:.0f} ns, vector {fast:.1f} ns: {slow / fast:.1f} times as fast (target {TARGET})")
    return int(slow / fast < TARGET)


if __name__ == "__main__":
    sys.exit(main())
