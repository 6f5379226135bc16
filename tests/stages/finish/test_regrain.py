from dataclasses import replace

import cv2
import numpy as np
import pytest

from harness import FORMATS, picture_of, run_stage
from reelmend import Mask, Picture
from reelmend_stages.finish import grain, regrain
from reelmend_stages.finish.regrain import Regrain, add_grain

SHAPE = (201, 303)
HOLE = np.s_[60:140, 100:200]
MASK = np.zeros(SHAPE, bool)
MASK[HOLE] = True


def noise(seed, size=0.6, shape=SHAPE):
    field = cv2.GaussianBlur(np.random.default_rng(seed).standard_normal(shape), (0, 0), size)
    return field / field.std()


def added(picture, mask=MASK):
    """What is added to each plane, in levels."""
    grainy = add_grain(picture, mask, rng=np.random.default_rng(0))
    scale = 1 << (picture.format.depth - 8)
    return [(new.astype(float) - old) / scale for new, old in zip(grainy.planes, picture.planes, strict=True)]


def likeness(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


@pytest.mark.parametrize("size", [0.2, 0.6, 1.0])
def test_a_smooth_fill_gets_grain_of_the_right_strength_and_size(size):
    real = 5 * noise(0, size)
    made = added(picture_of(120 + real * ~MASK))[0][HOLE]
    assert 0.65 * 5 < made.std() < 5
    assert likeness(made[1:], made[:-1]) == pytest.approx(likeness(real[1:], real[:-1]), abs=0.1)
    assert abs(made.mean()) < 0.3


@pytest.mark.parametrize(("kept", "least"), [(0.7, 0.8), (1, 0.95)])
def test_only_what_the_fill_lacks_is_added(kept, least):
    fill = 5 * kept * noise(1)
    picture = picture_of(120 + np.where(MASK, fill, 5 * noise(0)))
    assert least * 5 < (fill + added(picture)[0])[HOLE].std() < 1.02 * 5


def test_grain_follows_the_brightness_of_the_fill():
    bright = np.arange(SHAPE[1]) >= 150
    made = added(picture_of(np.where(bright, 180, 60) + np.where(bright, 3, 5) * noise(0) * ~MASK))[0]
    assert 3.5 < made[60:140, 100:148].std() < 5
    assert 2 < made[60:140, 152:200].std() < 3


@pytest.mark.parametrize("name", ["grey8", "rgb16"])
def test_decay_outside_the_picture_area_is_not_taken_for_grain(name):
    picture = picture_of(120 + 12 * noise(0) * ~MASK, FORMATS[name])
    ports = {"picture": [picture], "mask": [Mask(MASK)]}
    assert (run_stage(Regrain, ports)[0].luma != picture.luma).any()
    assert (run_stage(Regrain, ports | {"outside": [Mask(~MASK)]})[0].luma == picture.luma).all()


def test_edges_and_texture_are_not_taken_for_grain():
    y, x = np.indices(SHAPE)
    scene = 80 + 60 * ((x + y // 2) // 50 % 2) + 12 * noise(0) * (abs(x - 150) < 70)
    assert not added(picture_of(np.where(MASK, 110, scene)))[0].any()


@pytest.mark.parametrize(("seeds", "alike"), [((0, 0, 0), 1), ((0, 1, 2), 0)])
def test_grain_is_as_colourful_as_its_surroundings(seeds, alike):
    planes = (np.uint16(256 * (120 + 4 * noise(seed) * ~MASK)) for seed in seeds)
    red, green, _ = added(Picture(tuple(planes), FORMATS["rgb16"]))
    assert likeness(red[HOLE], green[HOLE]) == pytest.approx(alike, abs=0.1)


@pytest.mark.parametrize("name", FORMATS)
def test_every_plane_gets_grain_inside_the_mask_and_nowhere_else(name):
    blank = picture_of(np.full(SHAPE, 128), FORMATS[name])
    rows, columns = blank.format.subsampling
    holes = [MASK, *[MASK[::rows, ::columns]] * 2][: len(blank.planes)]
    planes = (
        np.rint(plane * (1 + noise(seed, shape=plane.shape) * ~hole / 32)).astype(plane.dtype)
        for seed, (plane, hole) in enumerate(zip(blank.planes, holes, strict=True))
    )
    for made, hole in zip(added(replace(blank, planes=tuple(planes))), holes, strict=True):
        assert not made[~hole].any()
        assert 2.5 < made[hole].std() < 4


def test_grain_differs_from_frame_to_frame_and_is_the_same_each_run():
    inputs = {"picture": [picture_of(120 + 5 * noise(0) * ~MASK)] * 2, "mask": [Mask(MASK.copy())] * 2}
    first, second = (picture.luma[HOLE] for picture in run_stage(Regrain, inputs))
    assert abs(likeness(first, second)) < 0.1
    assert np.array_equal(run_stage(Regrain, inputs)[1].luma[HOLE], second)


@pytest.mark.parametrize("shape", [(1, 1), (11, 40), SHAPE])
def test_a_frame_with_no_surroundings_is_left_alone(shape):
    assert not added(picture_of(np.full(shape, 90)), np.ones(shape, bool))[0].any()


def test_the_kernels_agree_with_plain_python(monkeypatch):
    mask = np.zeros((60, 70), bool)
    mask[:9, :12] = mask[50:, 61:] = mask[20:45, 30:32] = True
    picture = picture_of(120 + 6 * noise(0, shape=mask.shape) * ~mask)
    compiled = added(picture, mask)[0]
    for module, name in [(grain, "_survey"), (regrain, "_measure_lack"), (regrain, "_sprinkle")]:
        monkeypatch.setattr(module, name, getattr(module, name).py_func)
    assert compiled.any()
    assert np.array_equal(added(picture, mask)[0], compiled)
