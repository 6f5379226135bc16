"""The kernels that fill small holes from adjacent frames, each beside a plain twin or a known answer."""

import cv2
import numpy as np
import pytest

from harness import FORMATS, picture_of
from reelmend import Flow
from reelmend_stages.fill.pieces import cut_mask, cut_pieces
from reelmend_stages.fill.temporal.adjacent.align import SLOTS, Exposure, Views, add_views
from reelmend_stages.fill.temporal.adjacent.estimate import trust
from reelmend_stages.fill.temporal.adjacent.ring import UNSEEN, ring_cost, sample_rings
from reelmend_stages.fill.temporal.adjacent.seam import fill_from_views
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.levels import read_boxes, whole_cells
from twins import random_format, random_shape, twin

SHAPE = (48, 64)


def frozen(array):
    array.flags.writeable = False
    return array


def scene(seed=0):
    noise = cv2.GaussianBlur(np.random.default_rng(seed).standard_normal(SHAPE), (0, 0), 2)
    return 120 + 25 * noise / noise.std()


def piece_at(top, left, picture):
    """The pieces of one small hole, the shape of its box, and its levels."""
    mask = np.zeros(SHAPE, bool)
    mask[top : top + 6, left : left + 8] = True
    pieces = cut_mask(mask, picture.format.subsampling, 7)
    return pieces, Box(*pieces.boxes[0]).shape, read_boxes(picture, pieces.boxes, 4, len(pieces.own))


def view_of(picture, top, left, exposure):
    pieces, _, levels = piece_at(top, left, picture)
    views = Views.none(pieces)
    add_views(views, pieces, np.arange(1), levels, sample_rings(picture.luma, pieces), exposure)
    return views, levels


@twin()
def test_pieces_own_each_pixel_once_and_have_the_plain_distances(rng):
    shape, pixel_format = random_shape(rng, 20, 120), random_format(rng)
    mask, owners = (rng.random(shape) < 0.002).view(np.uint8), np.zeros(shape, int)
    cv2.line(mask, (0, 3), shape[::-1], 1, int(rng.integers(1, 20)))
    for piece in cut_pieces(mask > 0, pixel_format, 6):
        owners[piece.box.slices] += piece.own
        hole = mask[piece.box.slices]
        outside, inside = (cv2.distanceTransform(each, cv2.DIST_L1, 3) for each in ((~piece.own).view(np.uint8), hole))
        assert np.array_equal(piece.distance, np.where(hole, -inside, outside))
        assert piece.thickness == inside[piece.own].max()
        assert np.array_equal(piece.holes[..., -1], whole_cells(hole > 0, pixel_format.subsampling))
    assert np.array_equal(owners, mask)


@twin()
def test_the_cost_of_a_ring_matches_its_plain_twin(rng):
    x, y = (rng.integers(-32, 33, 2) / 8).tolist()
    picture, other = picture_of(scene()), picture_of(scene(1)).luma
    masked = frozen(rng.random(SHAPE) < 0.05)
    rings = sample_rings(picture.luma, piece_at(*random_shape(rng, 14, 26), picture)[0])
    points = [(row, column + lane) for row, column in rings.starts[0, : rings.runs[0]] for lane in range(8)]
    points, differences = np.array(points)[rings.levels[0, : rings.runs[0]].ravel() >= 0], []
    for row, column in points:
        taps = np.s_[int(row + y) : int(row + y) + 2, int(column + x) : int(column + x) + 2]
        if not masked[taps].any():
            differences.append([1 - y % 1, y % 1] @ other[taps] @ [1 - x % 1, x % 1] - picture.luma[row, column])
    expected = (np.var(differences) + 1) * np.sqrt(len(points) / len(differences))
    assert ring_cost(rings, 0, other, masked, y, x) == pytest.approx(expected, rel=1e-3)
    assert ring_cost(rings, 0, other, masked, y, x + 500) == UNSEEN


@twin(rounds=4)
def test_a_view_is_shifted_to_a_quarter_of_a_pixel_and_matched_in_brightness(rng):
    shift, pixel_format = rng.integers(-12, 13, 2) / 4, random_format(rng)
    moved = cv2.warpAffine(scene(), np.column_stack([np.eye(2), shift]), SHAPE[::-1], flags=cv2.INTER_LANCZOS4) - 9
    flow = Flow(np.rint(shift).astype(np.float32).reshape(1, 1, 2), SHAPE)
    exposure = Exposure(picture_of(moved, pixel_format), frozen(np.zeros(SHAPE, bool)), flow)
    views, levels = view_of(picture_of(scene(), pixel_format), 20, 24, exposure)
    assert (views.counts[0], views.coverage[0, 0]) == (1, 1)
    assert np.abs(views.levels[:, 0, 0] + views.offsets[0, 0, 0] - levels[:, 0]).mean() < 0.5


@pytest.mark.parametrize("name", ["grey8", "yuv420p"])
@pytest.mark.parametrize(("top", "left"), [(0, 0), (20, 24), (42, 56)])
@twin(rounds=1)
def test_a_view_never_shows_what_lies_under_its_mask(rng, name, top, left):
    masked = frozen(cv2.dilate((rng.random(SHAPE) < 0.01).view(np.uint8), None) > 0)
    picture, moved = picture_of(scene(), FORMATS[name]), (np.roll(scene(), 2, 1) + np.roll(scene(), 3, 1)) / 2
    exposures = [Exposure(picture_of(np.where(masked, tone, moved), FORMATS[name]), masked, None) for tone in (0, 255)]

    dark, bright = (view_of(picture, top, left, exposure)[0] for exposure in exposures)

    assert dark.counts[0] == 1
    assert np.array_equal(dark.levels, bright.levels, equal_nan=True)


def plain_trust(luma, views, distance, mismatch):
    matrix, vector = np.zeros((len(views),) * 2), np.zeros(len(views))
    for here, there in ((np.s_[..., :-2], np.s_[..., 2:]), (np.s_[..., :-2, :], np.s_[..., 2:, :])):
        near, inside = np.maximum(distance[here], distance[there]) <= 6, np.minimum(distance[here], distance[there]) < 0
        detail = views[there] - views[here]
        weight = near * np.where(inside, 0.5, 2 / (distance[here] + distance[there]).clip(1))
        others = (detail.sum(axis=0) - detail) / (len(views) - 1)
        vector += (weight * detail * np.where(inside, others, luma[there] - luma[here])).sum((1, 2))
        matrix += np.einsum("yx,kyx,jyx->kj", weight, detail, detail)
    ridge = 30 + 0.02 * matrix.diagonal()
    weights = np.linalg.solve(matrix + np.diag(ridge), vector + ridge / len(views)).clip(0)
    shares = (weights + 0.05) / (mismatch + 10)
    return min(1.5 * weights.sum(), 1) * shares / shares.sum()


@twin(rounds=4)
def test_a_noisier_view_is_trusted_less_and_as_the_plain_twin_has_it(rng):
    pieces, shape, levels = piece_at(20, 24, picture_of(scene(), random_format(rng)))
    views, count = Views.none(pieces), rng.choice([2, SLOTS])
    for slot in range(count):
        views.levels[:, slot] = levels + rng.normal(0, 2 + 6 * slot, levels.shape)
        views.counts[0], views.mismatch[0, slot] = slot + 1, (2 + 6 * slot) ** 2
    lumas, distance = views.levels[:, :count, 0].T.reshape(count, *shape), pieces.distance.reshape(shape)
    plain = plain_trust(levels[:, 0].reshape(shape), lumas, distance, views.mismatch[0, :count])
    (weights,) = trust(levels, pieces, views)
    assert weights[:count] == pytest.approx(plain, abs=1e-4)
    assert weights[0] > 2 * weights[1:].max()


@twin(rounds=4)
def test_what_the_views_miss_on_the_ring_is_spread_as_by_a_plain_weighted_mean(rng):
    pieces, shape, levels = piece_at(*random_shape(rng, 0, 40), picture_of(scene()))
    views, fading = rng.uniform(0, 255, (len(levels), SLOTS, 4)).astype(np.float32), np.float32([[0.4, 0.8, 0.1]])
    guess, places = views[..., 0].mean(axis=1), np.indices(shape).reshape(2, -1).T
    steps = np.abs(places[pieces.own, None] - places[~pieces.own]).sum(axis=2)
    pulls = 0.4**steps + 0.1 * 0.8**steps
    plain = guess[pieces.own] + pulls @ (levels[:, 0] - guess)[~pieces.own] / pulls.sum(axis=1)
    fill_from_views(levels, pieces, views, np.full((1, 16), 0.25, np.float32), fading, np.empty_like(pieces.own))
    np.testing.assert_allclose(levels[pieces.own, 0], plain, atol=0.01)
