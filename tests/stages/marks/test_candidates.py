"""From the network's answer to the marks that are accepted."""

import cv2
import numpy as np
import pytest

from reelmend_stages.imaging.resizing import halve
from reelmend_stages.masks.marks import features, outputs, twins
from reelmend_stages.masks.marks.candidates import TRAITS, Candidates
from reelmend_stages.masks.marks.enlarge import enlarge
from reelmend_stages.masks.marks.exposure import Exposure
from reelmend_stages.masks.marks.network import LOG_ODDS, _estimate
from reelmend_stages.masks.marks.prior import count_peers, with_prior
from reelmend_stages.masks.marks.read import _describe, _doubted, _pieces
from reelmend_stages.masks.marks.vivid import doubt_vivid
from twins import twin

SHAPE = (100, 200)


def squares(count, *, odds=0.0, strength=30.0, side=4, top=20, **traits):
    """Candidates in a row."""
    table = np.zeros(count, TRAITS)
    lefts, area = 10 + 8 * np.arange(count), side * side
    table["span"] = area * (np.arange(count)[:, None] + (0, 1))
    table["box"] = lefts[:, None] * (0, 1, 0, 1) + (top, 0, top + side, side)
    for name, value in ({"odds": odds, "strength": strength, "area": area, "unrest": 1} | traits).items():
        table[name] = value
    index, ys, xs = np.indices((count, side, side)).reshape(3, -1)
    return Candidates(ys + top, xs + lefts[index], np.tile(np.float32([strength, 0, 0]), (len(ys), 1)), table)


def final_odds(own, *nearby):
    return with_prior(own, nearby, SHAPE).traits["odds"][0]


@twin()
def test_the_estimate_is_the_shares_of_the_differences_and_a_correction(rng):
    rows, columns = rng.integers(1, 9, 2)
    given = rng.integers(1, 256, (features.CHANNELS, rows, columns), np.uint8)
    said = rng.integers(0, 256, (rows, columns, outputs.OUTPUTS), np.uint8)
    ys, xs = np.indices((2 * rows, 2 * columns)).reshape(2, -1).copy()
    added = np.empty((len(ys), 3), np.float32)
    _estimate(given, said, ys, xs, added)
    for y, x, found in zip(ys, xs, added, strict=True):
        levels, corner = features.expand(given[:, y // 2, x // 2]), 2 * (y % 2) + x % 2
        values = (said[y // 2, x // 2] - 128.0) * outputs.STEP
        direct, shares = values[outputs.DIRECT][corner], values * outputs.SHARE
        luma = direct * (4 + 1.5 * abs(direct)) + shares[outputs.SHARES] @ levels[np.add(outputs.DIFFERENCES, corner)]
        chroma = [shares[outputs.CHROMA_SHARES] @ levels[np.add(outputs.CHROMA_DIFFERENCES, n)] for n in range(2)]
        assert np.allclose(found, [luma, *chroma], atol=0.01)


@twin()
def test_a_things_best_twins_are_those_of_a_plain_search(rng):
    rows, columns = rng.integers(1, 6, 2)
    things = rng.normal(0, 20, (5, rows + 2 * twins._MARGIN, columns + 2 * twins._MARGIN)).astype(np.float32)
    peak, likenesses = rng.integers(0, (rows, columns), (1, 2)), np.zeros((twins.COUNT, rows, columns), np.float32)
    twins._compare(things, peak, likenesses)
    (top, left), far = peak[0] + twins._MARGIN - 2, twins._FURTHEST
    own, best = things[4, top : top + 5, left : left + 5], []
    for side in things[:2]:
        patches = np.lib.stride_tricks.sliding_window_view(side, (5, 5))[top - far :, left - far :]
        patches = patches[: 2 * far + 1, : 2 * far + 1]
        alike = 2 * (patches * own).sum((2, 3)) / (1 + (patches**2 + own**2).sum((2, 3)))
        alike[far - 1 : far + 2, far - 1 : far + 2] = 0
        best.append(alike.max())
    assert np.allclose(likenesses[[twins.BOTH, twins.EITHER], *peak[0]], [min(best), max(best)], atol=1e-4)


@twin()
def test_pixels_belong_together_where_their_crosses_touch(rng):
    pixels = (rng.random((40, 60)) < rng.uniform(0.01, 0.12)).astype(np.uint8)
    ys, xs = (axis.copy() for axis in np.nonzero(pixels))
    plain = cv2.connectedComponents(cv2.dilate(pixels, cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))))[1][ys, xs]
    pieces = _pieces(ys, xs, np.zeros(len(ys), np.float32))
    assert np.array_equal(pieces[:, None] == pieces, plain[:, None] == plain)


@twin()
def test_a_marks_traits_are_those_of_its_pixels(rng):
    traits, ys, xs = np.zeros(2, TRAITS), np.sort(rng.integers(0, 50, 30)), rng.integers(0, 50, 30)
    traits["span"], traits["is_line"] = [(0, 9), (9, 30)], rng.random(2) < 0.5
    looks_like_line = traits["is_line"].copy()
    added, unrest = rng.normal(0, 45, (30, 3)).astype(np.float32), rng.random(30)
    odds, seen = rng.integers(0, 256, (2, 30), np.uint8)
    _describe(ys, xs, added, odds, unrest, seen, traits)
    for mark, is_line in zip(traits, looks_like_line, strict=True):
        own = slice(*mark["span"])
        levels, size = added[own, 0], np.abs(added[own, 0])
        assert mark["box"].tolist() == [ys[own].min(), xs[own].min(), ys[own].max() + 1, xs[own].max() + 1]
        assert (mark["area"], mark["contrast"]) == (len(levels), levels[size.argmax()])
        means = np.average(LOG_ODDS[odds[own]], weights=size**2), np.sqrt(np.mean(size**2)), unrest[own].mean()
        assert (mark["odds"], mark["strength"], mark["unrest"]) == pytest.approx(means, abs=1e-3)
        assert mark["is_line"] == (is_line and np.ptp(ys[own]) >= 19)
        room = np.where(levels > 0, 235.0 - seen[own], seen[own] - 16.0)
        assert mark["is_opaque"] == (((size > 80) & (size > 0.7 * (size + room))).any() and not mark["is_line"])


def test_only_a_thing_on_a_straight_path_has_twins_through_it():
    def through(places):
        own, *others = (cv2.circle(np.zeros((160, 240), np.float32), place, 5, 90, -1) for place in places)
        return twins.find_twins([halve(own - other) for other in others])[twins.THROUGH].max()

    assert through([(120, 80), (88, 72), (152, 88), (56, 64), (184, 96)]) > 0.9
    assert through([(120, 80), (88, 72), (100, 130), (200, 20), (30, 140)]) < 0.3


def test_peers_are_counted_as_a_plain_sum_counts_them():
    rng = np.random.default_rng(0)
    energies, weights = np.exp(rng.uniform(0, 15, 200)), rng.random(200)
    shares = (1 + np.log(energies / energies[:, None]) / np.log(64)).clip(0, 1)
    assert np.allclose(count_peers(energies, weights), shares @ weights)


def test_a_doubtful_mark_is_likelier_on_a_dirty_reel():
    assert final_odds(squares(1), *[squares(8, odds=4)] * 4) > final_odds(squares(1), *[squares(0)] * 4) + 1.5


def test_specks_do_not_vouch_for_a_blotch():
    blotch = squares(1, strength=90, side=30)
    assert final_odds(blotch, *[squares(20, odds=4)] * 4) == pytest.approx(final_odds(blotch))


@pytest.mark.parametrize("reason", [{"unrest": 3}, {"top": 0}], ids=str)
def test_a_mark_is_less_likely_where_picture_is_often_mistaken_for_one(reason):
    assert final_odds(squares(1, **reason)) < final_odds(squares(1)) - 0.4


@pytest.mark.parametrize(("odds", "strength", "is_left"), [(3, 60, True), (3, 8, False), (-1, 60, False)])
def test_a_doubtful_part_of_a_sure_mark_is_left_unless_it_is_a_faint_fringe(odds, strength, is_left):
    mark, plane = squares(1, odds=odds, strength=strength, side=8), np.zeros(SHAPE, np.uint8)
    plane[20:24], plane[24:28] = np.searchsorted(LOG_ODDS, [odds, -2])
    assert set(mark.ys[_doubted(mark, plane)]) == ({25, 26, 27} if is_left else set())


@pytest.mark.parametrize(
    ("seen_u", "added_u", "traits", "fall"),
    [
        (70, -50, {}, 3),  # a yellow ball on a grey wall
        (100, -22, {}, 2),
        (128, 50, {}, 0),  # grey dirt on a yellow wall
        (108, -8, {}, 0),  # bright dirt on a tinted print
        (70, -50, {"is_line": True}, 0),
        (70, -50, {"strength": 10}, 0),
    ],
)
def test_a_strong_mark_that_adds_colour_is_doubted(seen_u, added_u, traits, fall):
    marks, (u, v) = squares(1, **traits), np.full((2, 50, 100), 128, np.uint8)
    marks.added[:, 1], u[:, :50] = added_u, seen_u
    own = Exposure.of_planes(np.zeros(SHAPE, np.uint8), [u, v])
    assert doubt_vivid(marks, own).traits["odds"] == pytest.approx([-fall], abs=0.01)


def test_an_enlarged_mark_keeps_its_levels_and_stays_within_a_picture_of_odd_size():
    large = enlarge(squares(2, strength=16), 2, np.zeros((47, 43), np.uint8))
    plane = np.zeros((47, 43))
    plane[large.ys, large.xs] = large.added[:, 0]
    assert large.traits["box"].tolist() == [[40, 20, 47, 28], [40, 36, 47, 43]]
    assert plane[43, 19:29].tolist() == [0, 12, *[16] * 6, 12, 0]
    assert [mark.label.pixels.all() for mark in large.marks(np.arange(2))] == [True, True]


def test_chosen_candidates_keep_their_own_pixels_when_joined_and_moved():
    some = (squares(2, strength=5) + squares(2, strength=9, side=3)).only(np.array([False, True, False, True]))
    first, second = some.moved(np.array([[1, 0], [0, 100]])).marks(np.arange(2))
    assert (first.box, second.box) == ((21, 18, 25, 22), (20, 118, 23, 121))
    assert (first.added[:, 0].tolist(), second.added[:, 0].tolist()) == ([5] * 16, [9] * 9)
    assert first.label.pixels.all()
    assert second.label.pixels.all()
