import cv2
import numpy as np
import pytest

from harness import FORMATS, picture_of
from reelmend_stages.fill.pieces import cut_pieces
from reelmend_stages.fill.temporal.adjacent.align import Exposure, align, shift_cubic
from reelmend_stages.fill.temporal.adjacent.estimate import trust
from reelmend_stages.fill.temporal.adjacent.ring import UNSEEN, Ring, ring_cost, sample_ring
from reelmend_stages.imaging.levels import read_levels
from twins import random_format, random_shape, twin

SHAPE = (48, 64)


def frozen(array):
    array.flags.writeable = False
    return array


def scene(seed=0):
    noise = cv2.GaussianBlur(np.random.default_rng(seed).standard_normal(SHAPE), (0, 0), 2)
    return 120 + 25 * noise / noise.std()


def piece_at(top, left, picture):
    mask = np.zeros(SHAPE, bool)
    mask[top : top + 6, left : left + 8] = True
    (piece,) = cut_pieces(mask, picture.format, 7)
    return piece, Ring(*sample_ring(picture.luma, piece.box, piece.distance))


@twin()
def test_the_cost_of_a_ring_matches_its_plain_twin(rng):
    x, y = (rng.integers(-32, 33, 2) / 8).tolist()
    picture, other = picture_of(scene()), picture_of(scene(1)).luma
    masked = frozen(rng.random(SHAPE) < 0.05)
    _, ring = piece_at(*random_shape(rng, 14, 26), picture)
    points = [(row, column + lane) for row, column in ring.starts for lane in range(8)]
    differences = []
    for row, column in np.array(points)[ring.weights > 0]:
        taps = np.s_[int(row + y) : int(row + y) + 2, int(column + x) : int(column + x) + 2]
        if not masked[taps].any():
            differences.append([1 - y % 1, y % 1] @ other[taps] @ [1 - x % 1, x % 1] - picture.luma[row, column])
    expected = (np.var(differences) + 1) * np.sqrt(ring.weights.sum() / len(differences))
    assert ring_cost(ring, other, masked, x, y) == pytest.approx(expected, rel=1e-3)
    assert ring_cost(ring, other, masked, x + 500, y) == UNSEEN


@pytest.mark.parametrize("planes", [1, 3])
def test_the_cubic_shift_is_exact_on_a_quadratic_surface(planes):
    def surface(y, x):
        return ((y * y + 2 * x * y - x * x / 2)[..., None] + np.arange(planes)).astype(np.float32)

    view, (y, x) = np.empty((9, 13, planes), np.float32), np.indices((9, 13))
    shift_cubic(surface(*np.indices((12, 16))), 0.25, 0.6, view)
    np.testing.assert_allclose(view, surface(y + 1.6, x + 1.25), atol=1e-3)


@pytest.mark.parametrize("name", ["grey8", "yuv420p"])
@pytest.mark.parametrize(("top", "left"), [(0, 0), (20, 24), (42, 56)])
def test_a_view_never_shows_what_lies_under_its_mask(name, top, left):
    masked = frozen(cv2.dilate((np.random.default_rng(top).random(SHAPE) < 0.01).view(np.uint8), None) > 0)
    picture, moved = picture_of(scene(), FORMATS[name]), (np.roll(scene(), 2, 1) + np.roll(scene(), 3, 1)) / 2
    piece, ring = piece_at(top, left, picture)
    exposures = [Exposure(picture_of(np.where(masked, tone, moved), FORMATS[name]), masked, None) for tone in (0, 255)]

    dark, bright = (align(piece, read_levels(picture, piece.box), ring, exposure) for exposure in exposures)

    assert np.array_equal(dark.missing, bright.missing)
    assert np.array_equal(dark.levels[~dark.missing], bright.levels[~dark.missing])


def plain_trust(levels, views, distance):
    matrix, vector = np.zeros((len(views),) * 2), np.zeros(len(views))
    for here, there in ((np.s_[..., :-2], np.s_[..., 2:]), (np.s_[..., :-2, :], np.s_[..., 2:, :])):
        near, inside = np.maximum(distance[here], distance[there]) <= 6, np.minimum(distance[here], distance[there]) < 0
        detail = views[..., 0][there] - views[..., 0][here]
        weight = near * np.where(inside, 0.5, 2 / (distance[here] + distance[there]).clip(1))
        others = (detail.sum(axis=0) - detail) / (len(views) - 1)
        vector += (weight * detail * np.where(inside, others, levels[..., 0][there] - levels[..., 0][here])).sum((1, 2))
        matrix += np.einsum("yx,kyx,jyx->kj", weight, detail, detail)
    ridge = 30 + 0.02 * matrix.diagonal()
    weights = np.linalg.solve(matrix + np.diag(ridge), vector + ridge / len(views)).clip(0)
    return weights / max(weights.sum(), 1)


@twin(rounds=4)
def test_a_noisier_view_is_trusted_less_and_as_the_plain_twin_has_it(rng):
    picture, count = picture_of(scene(), random_format(rng)), rng.choice([2, 4])
    piece, _ = piece_at(20, 24, picture)
    levels = read_levels(picture, piece.box)
    views = np.array([levels + rng.normal(0, 2 + 6 * k, levels.shape) for k in range(count)], np.float32)
    weights = trust(levels, views, piece.distance)
    assert weights == pytest.approx(plain_trust(levels, views, piece.distance), abs=1e-4)
    assert weights[0] > 2 * weights[1:].max()
