import cv2
import numpy as np
import pytest

from reelmend_stages.masks.dirt.evidence import shift_cells
from reelmend_stages.masks.dirt.seeds import find_seeds, mark_spikes
from reelmend_stages.masks.dirt.twins import paste_twins

NO_BENDS = np.zeros((2, 1, 1, 2), np.float32)


@pytest.mark.parametrize("shape", [(1, 1), (7, 40), (33, 71)])
def test_spikes_match_their_plain_twin(shape):
    planes = np.random.default_rng(0).integers(0, 256, (8, *shape), np.uint8)
    spots = np.zeros(shape, np.uint8)

    mark_spikes(planes, 150, spots)

    spikes = np.pad(planes[0] - np.median(planes[:3], axis=0), 1, "edge")
    assert np.array_equal(spots, np.abs(np.lib.stride_tricks.sliding_window_view(spikes, (3, 3)).sum((2, 3))) > 150)


@pytest.mark.parametrize("shape", [(1, 1), (30, 44), (31, 45)])
def test_shifted_cells_match_their_plain_twin(shape):
    rng = np.random.default_rng(0)
    luma, aligned = rng.integers(0, 256, shape, np.uint8), np.empty(shape, np.uint8)
    luma.flags.writeable = False
    shifts = cv2.resize(rng.normal(0, 6, (3, 3, 2)).astype(np.float32), ((shape[1] + 1) // 2, (shape[0] + 1) // 2))

    shift_cells(luma, shifts, aligned)

    y, x = np.indices(shape)
    across, down = np.moveaxis(np.rint(shifts[y // 2, x // 2]).astype(int), 2, 0)
    assert np.array_equal(aligned, luma[(y + down).clip(0, shape[0] - 1), (x + across).clip(0, shape[1] - 1)])


def test_a_speck_is_a_suspect_and_a_line_that_slipped_by_a_pixel_is_not():
    planes = np.full((8, 40, 60), 100, np.uint8)
    planes[0, 5:35, 20] = planes[1:3, 5:35, 21] = planes[0, 10:13, 40:43] = 130
    planes[0, 5:35, 21] = planes[1:3, 5:35, 22] = planes[0, 5:35, 22] = planes[1:3, 5:35, 23] = 130
    assert find_seeds(planes, 2.0).tolist() == [[9, 39, 14, 44]]


@pytest.mark.parametrize(("later", "steady"), [((49, 60), True), ((49, 20), False)])
def test_twins_are_found_and_are_steady_only_along_a_straight_path(later, steady):
    planes = np.zeros((8, 80, 80), np.uint8)
    ball = np.random.default_rng(0).integers(100, 255, (5, 5))
    for plane, (y, x) in enumerate([(40, 40), (31, 20), later]):
        planes[plane, y : y + 5, x : x + 5] = ball

    paste_twins(planes, np.array([[40, 40, 45, 45]], np.int32), NO_BENDS, -1, 1)

    assert (planes[3:5, 40:45, 40:45] == ball).all()
    assert (planes[7, 42, 42] > 200) == steady


@pytest.mark.parametrize("seed", range(4))
def test_a_twin_is_the_one_that_a_plain_search_finds(seed):
    planes = np.random.default_rng(seed).integers(0, 256, (8, 60, 60), np.uint8)
    spot = planes[0, 27:33, 27:33].astype(int)

    paste_twins(planes, np.array([[29, 29, 31, 31]], np.int32), NO_BENDS, -1, 1)

    def moved(down, across):
        return planes[1, 27 + down : 33 + down, 27 + across : 33 + across]

    def cost(down, across):
        return np.minimum(np.abs(moved(down, across) - spot), 60).mean() + 0.05 * (abs(down) + abs(across))

    best = min(((down, across) for down in range(-16, 16) for across in range(-16, 16)), key=lambda at: cost(*at))
    assert np.array_equal(planes[3, 27:33, 27:33], moved(*best))
