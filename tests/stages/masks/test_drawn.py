from fractions import Fraction

import numpy as np
import pytest
from pydantic import ValidationError

from reelmend import Clip, InputError, PixelFormat
from reelmend_stages.masks.drawn import DrawMask
from transfer import prepared, read_range

FILM = Clip(64, 48, 8, Fraction(24), PixelFormat("grey"))
ROWS, COLUMNS = np.indices(FILM.shape)


def drawn(*shapes, **params):
    stage, _ = prepared(DrawMask, film=FILM, shapes=shapes, **params)
    return np.array([mask.pixels for mask in read_range(stage, range(FILM.frames))])


def box(left, top, width, height):
    return np.isin(COLUMNS, range(left, left + width)) & np.isin(ROWS, range(top, top + height))


def test_boxes_and_whole_frames_cover_their_own_frames():
    masks = drawn({"frames": "5:7"}, {"box": [3, 4, 10, 6], "frames": "1:3"}, {"box": [-5, 8, 12, 99], "frames": 2})
    assert masks.sum((1, 2)).tolist() == [0, 60, 60 + 7 * 40 - 8, 0, 0, 64 * 48, 64 * 48, 0]
    assert np.array_equal(masks[1], box(3, 4, 10, 6))


def test_a_polygon_covers_its_outline_and_inside_on_every_frame():
    assert (drawn({"polygon": [[0, 0], [20, 0], [0, 20]]}) == (ROWS + COLUMNS <= 20)).all()


def test_a_box_moves_and_swells_between_its_keys():
    keys = {"5": {"box": [12, 8, 8, 4]}, "1": {"box": [0, 0, 4, 4]}}
    masks = drawn({"keys": keys})
    assert all(np.array_equal(masks[1 + step], box(3 * step, 2 * step, 4 + step, 4)) for step in range(5))
    assert not masks[[0, 6, 7]].any()
    assert np.array_equal(drawn({"keys": keys, "frames": "0:"}), masks[[1, 1, 2, 3, 4, 5, 5, 5]])


def test_shapes_far_apart_in_a_long_film_show_on_just_their_own_frames():
    spans = [(0, 1), (255, 257), (500, 1100), (1024, 1025), (1999, 2000)]
    shapes = [{"frames": f"{start}:{stop}", "box": [row, 0, 1, 1]} for row, (start, stop) in enumerate(spans)]
    stage, _ = prepared(DrawMask, film=Clip(8, 2, 2000, Fraction(24), FILM.format), shapes=shapes)
    marked = np.array([mask.pixels[0, : len(spans)] for mask in read_range(stage, range(2000))])
    assert [np.flatnonzero(shown).tolist() for shown in marked.T] == [list(range(*span)) for span in spans]


def test_a_drawing_is_inverted_and_then_grown():
    assert np.array_equal(drawn({"box": [10, 10, 8, 8]}, invert=True, grow=2)[0], ~box(12, 12, 4, 4))


def test_editing_a_shape_changes_only_the_fingerprints_of_its_own_frames():
    one, two = (prepared(DrawMask, film=FILM, shapes=[{"box": [x, 0, 4, 4], "frames": "6:"}])[0] for x in (1, 2))
    assert one.params.model_dump() == two.params.model_dump()
    assert one.fingerprint(range(6)) == two.fingerprint(range(6))
    assert one.fingerprint(range(4, 8)) != two.fingerprint(range(4, 8))


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        ({}, "a shape needs"),
        ({"box": [1, 2, 0, 4]}, "left, top, width, height"),
        ({"polygon": [[1, 2], [3, 4]]}, "three or more"),
        ({"keys": {0: {}}}, "needs an outline"),
        ({"keys": {0: {"box": [0, 0, 4, 4]}, 3: {"polygon": [[0, 0], [1, 5], [5, 1]]}}}, "3 and 4 corners"),
        ({"frames": "8:12"}, "frame 8.* has 8 frames"),
        ({"box": [64, 0, 4, 4]}, "outside the film.*64x48"),
    ],
)
def test_a_shape_that_cannot_be_meant_is_refused(shape, words):
    with pytest.raises((InputError, ValidationError), match=words):
        drawn(shape)
