from itertools import pairwise, product

import numpy as np
import pytest

from harness import picture_of
from reelmend_stages.masks.scratches import search
from reelmend_stages.masks.scratches.measure import likeliest_runs


def test_band_means_match_numpy():
    luma = picture_of(np.random.default_rng(0).integers(256, size=(101, 37))).luma
    plain = [luma[top:bottom].mean(axis=0) for top, bottom in pairwise(np.arange(33) * 101 // 32)]
    np.testing.assert_allclose(search.band_means(luma, 32), plain, rtol=1e-6)


def test_best_runs_match_a_search_of_every_run():
    rng = np.random.default_rng(0)
    evidence, shifts = rng.integers(-16, 20, (9, 45), np.int16), rng.integers(5, size=(3, 9))
    paths = np.array([[evidence[band, shift : shift + 40] for band, shift in enumerate(path)] for path in shifts])
    plain = np.max([paths[:, first:stop].sum(axis=1) for first, stop in product(range(10), repeat=2)], axis=(0, 1))
    assert np.array_equal(search.best_runs(evidence, shifts, 40), plain)


def test_likeliest_runs_match_a_search_of_every_labelling():
    odds = np.random.default_rng(0).normal(0, 2, 10)
    best = max(product((False, True), repeat=10), key=lambda on: odds @ on - 1.5 * np.count_nonzero(np.diff(on)))
    assert likeliest_runs(odds, 1.5).tolist() == list(best)


@pytest.mark.parametrize(("width", "scale"), [(1, 1), (11, 4)])
def test_a_line_is_found_where_it_was_drawn(width, scale):
    levels = np.random.default_rng(0).normal(120, 3, (640, 400))
    for row in range(160, 640):
        left = round(200 + 0.02 * (row - 320)) - width // 2
        levels[row, left : left + width] -= 40
    line = search.find_candidates(search.band_pyramid(picture_of(levels).luma, 12), 640)[0]
    assert (line.sign, line.scale, line.first) == (-1, scale, 8)
    assert line.stop >= 31
    assert np.abs(line.columns(32) - 200 - 0.02 * (np.arange(32) * 20 - 310))[8:].max() < 1.2 * scale
