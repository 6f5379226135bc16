"""The second look at strong marks: its kernels, what it is shown, and what it decides."""

import cv2
import numpy as np
import pytest

from reelmend import Flow
from reelmend_stages.masks.marks.candidates import TRAITS, Candidates
from reelmend_stages.masks.marks.exposure import RIM, Exposure
from reelmend_stages.masks.marks.features import ZERO, Reference, four_references
from reelmend_stages.masks.marks.second_look import cells, views
from reelmend_stages.masks.marks.second_look.odds import look_again
from twins import twin

SHAPE = (120, 200)


@twin()
def test_cells_are_the_means_of_their_pixels_and_repeat_past_the_edge(rng):
    plane = rng.integers(0, 256, rng.integers(40, 70, 2), np.uint8)
    (y, x), (tall, broad) = rng.integers(-40, 80, 2).tolist(), rng.integers(1, 9, 2).tolist()
    out = np.empty((6, 6), np.float32)
    cells.cut(cv2.integral(plane), (y, x, tall, broad), 2.0, out)
    for row, column in np.ndindex(out.shape):
        top = np.clip(RIM + y + (row - 3) * tall - tall // 2, 0, plane.shape[0] - tall)
        left = np.clip(RIM + x + (column - 3) * broad - broad // 2, 0, plane.shape[1] - broad)
        assert out[row, column] == pytest.approx(plane[top : top + tall, left : left + broad].mean() + 2, abs=0.01)


@twin()
def test_pixels_are_gathered_into_the_cells_that_hold_them(rng):
    tall, broad = rng.integers(1, 5, 2).tolist()
    planes = rng.uniform(0, 50, (60, 60, 2)).astype(np.float32) * (rng.random((60, 60, 1)) < 0.5)
    ys, xs = np.ascontiguousarray(np.nonzero(planes[..., 0]))
    means, most = np.full((2, 6, 6), 99, np.float32)
    cells.gather(ys, xs, planes[ys, xs], (30, 30, tall, broad), means, most)
    square = planes[30 - 3 * tall - tall // 2 :, 30 - 3 * broad - broad // 2 :][: 6 * tall, : 6 * broad]
    boxes = square.reshape(6, tall, 6, broad, 2)
    assert np.allclose(means, boxes[..., 0].mean(axis=(1, 3)), atol=0.01)
    assert np.array_equal(most, boxes[..., 1].max(axis=(1, 3)))


@twin()
def test_weights_cover_a_mark_and_the_ring_round_it(rng):
    added = (rng.normal(0, 30, (16, 16)) * (rng.random((16, 16)) < 0.05)).astype(np.float32)
    on, around = np.full((2, 10, 10), 99, np.float32)
    cells.weigh(added, on, around)
    shares = np.abs(added) / max(np.abs(added).max(), 1e-3)
    plain = shares * (shares > 0.2)
    assert np.allclose(on, cv2.dilate(plain, cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3)))[3:-3, 3:-3])
    assert np.array_equal(around, ((cv2.dilate(plain, np.ones((5, 5))) > 0) & (plain == 0))[3:-3, 3:-3])


@twin()
def test_the_mismatch_at_each_shift_is_that_of_a_plain_search(rng):
    own, other = (rng.uniform(0, 255, (side, side)).astype(np.float32) for side in (10, 22))
    weights, out = rng.uniform(-1, 1, (6, 6)).clip(0).astype(np.float32), np.empty((16, 16), np.float32)
    top, left = rng.integers(16, size=2)
    other[top : top + 6, left : left + 6] = own[2:-2, 2:-2] + 5
    assert cells.match(own, weights, other, out) == (top - 8, left - 8)
    differences = np.lib.stride_tricks.sliding_window_view(other, (6, 6))[:16, :16] - own[2:-2, 2:-2]
    mean, square = ((weights * part).sum(axis=(2, 3)) / weights.sum() for part in (differences, differences**2))
    assert np.allclose(out, square - 0.8 * mean**2, rtol=0.01, atol=0.1)


@twin()
def test_shares_are_stored_by_their_square_roots(rng):
    shares, stored = rng.normal(0, 2, 50).astype(np.float32), np.empty(50, np.uint8)
    cells.store_shares(shares, stored)
    assert np.abs(stored - (ZERO + 72 * shares / np.sqrt(np.abs(shares) + 0.25)).clip(1, 255)).max() <= 0.51


def disc_in(places, radius=5, odds=0.5):
    """A bright disc at a place in each of five still frames, or at none. It is the middle frame's candidate."""
    rng = np.random.default_rng(0)
    scene = cv2.GaussianBlur(rng.normal(90, 60, SHAPE), (0, 0), 3)
    discs = [cv2.circle(np.zeros(SHAPE), place or (-99, -99), radius, 100, -1) for place in places]
    exposures = [Exposure.of_planes((scene + disc + rng.normal(0, 2, SHAPE)).astype(np.uint8)) for disc in discs]
    still = Flow(np.zeros((15, 25, 2), np.float32), SHAPE)
    before, after = ([Reference(exposures[n], still) for n in side] for side in ((1, 0), (3, 4)))
    sums = [views.summed(one) for one in (exposures[2], *(other for other, _ in four_references(before, after)))]
    ys, xs = np.ascontiguousarray(np.nonzero(discs[2]))
    traits = np.zeros(1, TRAITS)
    traits["span"], traits["area"], traits["strength"], traits["odds"] = (0, len(ys)), len(ys), 100, odds
    mark = Candidates(ys, xs, np.tile(np.float32([100, 0, 0]), (len(ys), 1)), traits)
    return mark, lambda marks: views.make_views(marks, exposures[2], before, after, sums)


def flying(step):
    return [(100 + step * time, 60 + 3 * time) for time in range(-2, 3)]


ALONE = [None, None, (100, 60), None, None]


@pytest.mark.parametrize(("radius", "step"), [(4, 14), (5, -40), (16, 45)])
def test_a_thing_that_has_moved_is_found_again_and_a_blotch_is_not(radius, step):
    for places, is_found in ((flying(step), True), (ALONE, False)):
        mark, view = disc_in(places, radius)
        middle = view(mark).close[0, :, 14:18, 14:18].mean(axis=(1, 2)) - ZERO
        assert middle[views.ALIGNED : views.TWIN].min() > 50
        assert (np.abs(middle[views.TWIN : views.AROUND]) < 30).tolist() == [is_found] * 2


def test_the_odds_of_a_ball_fall_and_those_of_a_blotch_rise():
    [ball], [blotch] = (look_again(*disc_in(places)).traits["odds"] for places in (flying(25), ALONE))
    assert ball < -1
    assert blotch > 0.5


@pytest.mark.parametrize("options", [{"radius": 0}, {"odds": 6}])
def test_a_speck_and_a_mark_beyond_doubt_get_no_second_look(options):
    mark, _ = disc_in(ALONE, **options)
    assert look_again(mark, None) is mark


@pytest.mark.parametrize("corner", [(0, 0), (199, 119)])
def test_a_mark_larger_than_the_picture_can_be_viewed(corner):
    mark, view = disc_in([None, None, corner, None, None], radius=400)
    assert view(mark).wide[0, views.WITHIN].min() < ZERO == view(mark).wide[0, views.WITHIN].max()
