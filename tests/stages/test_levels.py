import cv2
import numpy as np
import pytest

from harness import FORMATS
from reelmend import Picture
from reelmend_stages.imaging.boxes import Box, hole_boxes
from reelmend_stages.imaging.levels import Canvas, read_levels, whole_cells
from twins import twin


def random_picture(rng, pixel_format, shape=(21, 27)):
    shapes = pixel_format.plane_shapes(*shape)
    return Picture(
        tuple(rng.integers(pixel_format.peak + 1, size=s, dtype=pixel_format.dtype) for s in shapes), pixel_format
    )


@pytest.mark.parametrize("name", FORMATS)
def test_painting_copies_exactly_the_masked_samples_and_the_chroma_over_them(name):
    rng, pixel_format = np.random.default_rng(0), FORMATS[name]
    original, donor = random_picture(rng, pixel_format), random_picture(rng, pixel_format)
    box, mask = Box(3, 5, 21, 27), np.zeros((21, 27), bool)
    mask[box.slices] = rng.random(box.shape) < 0.2
    canvas = Canvas(original)

    canvas.paint(box, read_levels(donor, box), mask[box.slices])

    for index, plane in enumerate(canvas.finish().planes):
        rows, columns = pixel_format.subsampling if index else (1, 1)
        y, x = np.nonzero(mask)
        expected = original.planes[index].copy()
        expected[y // rows, x // columns] = donor.planes[index][y // rows, x // columns]
        assert (plane == expected).all()


def test_each_cluster_of_holes_gets_a_tight_box():
    mask = np.zeros((45, 70), bool)
    mask[3:5, 2:9] = mask[6, 10] = mask[40:, 66:] = True
    assert hole_boxes(mask) == [Box(3, 2, 7, 11), Box(40, 66, 45, 70)]


@twin()
def test_hole_boxes_match_their_plain_twin(rng):
    mask = rng.random(rng.integers(1, 150, 2)) < 0.004
    y, x = np.nonzero(mask)
    tiles = np.zeros((20, 20), np.uint8)
    tiles[y // 8, x // 8] = 1
    labels = cv2.connectedComponents(tiles)[1][y // 8, x // 8]
    clusters = [(y[labels == label], x[labels == label]) for label in set(labels)]
    assert sorted(hole_boxes(mask)) == sorted(Box(y.min(), x.min(), y.max() + 1, x.max() + 1) for y, x in clusters)


@pytest.mark.parametrize("cell", [(2, 2), (1, 2), (2, 1), (4, 4), (8, 8), (3, 5), (16, 16)])
def test_a_mask_grows_to_the_cells_that_it_touches(cell):
    mask, expected = np.random.default_rng(0).random((37, 53)) < 0.004, np.zeros((37, 53), bool)
    for top, left in np.argwhere(mask) // cell * cell:
        expected[top : top + cell[0], left : left + cell[1]] = True
    assert np.array_equal(whole_cells(mask, cell), expected)
