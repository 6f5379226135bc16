import numba
import numpy as np

from reelmend_stages.fill.patches.distance import PatchLayout, patch_distance
from reelmend_stages.fill.patches.modes import MEAN, vote_modes
from reelmend_stages.fill.patches.search import Effort, patch_match
from reelmend_stages.fill.patches.volume import Grid, clear_patches, covering_patches, pack
from reelmend_stages.fill.patches.weights import patch_weights
from twins import twin


@numba.njit
def vector_distance(data, first, second, layout):
    return patch_distance(data, first, second, layout)


@twin(rounds=100)
def test_vector_distance_equals_its_plain_twin_at_any_size(rng):
    depth, width, channels = (int(n) for n in rng.integers(1, (6, 16, 7)))
    volume = rng.integers(0, 256, (depth + 1, width + 2, width + 3, channels)).astype(np.float32)
    row, frame = volume[0, 0].size, volume[0].size
    layout = PatchLayout(depth, width, width * channels, row, frame)
    plain = np.sum((volume[:depth, :width, :width] - volume[1:, 2:, 3:]) ** 2, dtype=np.float64)
    assert vector_distance(pack(volume), 0, frame + 2 * row + 3 * channels, layout) == plain


def test_search_and_vote_rebuild_a_periodic_still_at_full_depth():
    truth = np.tile(np.random.default_rng(1).uniform(0, 255, (1, 6, 6, 1)).astype(np.float32), (1, 6, 6, 1))
    hole = np.zeros(truth.shape[:3], bool)
    hole[0, 16:18, 16:18] = True
    levels, grid = np.where(hole[..., None], np.float32(128), truth), Grid(*truth.shape, 1, 7)
    targets = covering_patches(hole, grid, 1)
    matches = targets.copy()
    distances = patch_match(pack(levels), grid, clear_patches(hole, grid), targets, matches, Effort(12, 1, 0, 0))
    weights = patch_weights(distances, np.zeros(len(targets), np.int32))
    voted = vote_modes(levels.reshape(-1, 1), np.flatnonzero(hole), grid, targets, matches, weights, MEAN)
    np.testing.assert_allclose(voted, truth[hole], atol=1e-3)
