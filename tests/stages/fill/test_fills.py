import cv2
import numpy as np
import pytest

from harness import FORMATS, picture_of, run_stage
from reelmend import Mask
from reelmend_stages.fill.spatial.ar.model import fit
from reelmend_stages.fill.spatial.ar.sampler import draw_parameters
from reelmend_stages.fill.spatial.ar.stage import AutoregressiveFill
from reelmend_stages.fill.temporal.stage import SpacetimeFill

SHAPE = (61, 83)
ANSWERS = ["least_squares", "mean", "sample"]


def panning(frames=3):
    noise = cv2.GaussianBlur(np.random.default_rng(0).standard_normal((SHAPE[0], SHAPE[1] + frames)), (0, 0), 2)
    return [120 + 25 * noise[:, n : n + SHAPE[1]] / noise.std() for n in range(frames)]


def hole(*where):
    mask = np.zeros(SHAPE, bool)
    mask[where] = True
    return mask


SPECK, CLEAN = hole(slice(21, 30), slice(31, 42)), np.zeros(SHAPE, bool)


def spacetime(truth, masks, pixel_format=FORMATS["grey8"], tone=255):
    pictures = [picture_of(np.where(m, tone, t), pixel_format) for t, m in zip(truth, masks, strict=True)]
    return pictures, run_stage(SpacetimeFill, {"picture": pictures, "mask": [Mask(m) for m in masks]})


def ar(truth, mask, **params):
    inputs = {"picture": [picture_of(np.where(mask, 0, truth))], "mask": [Mask(mask)]}
    return run_stage(AutoregressiveFill, inputs, **params)[0].luma


@pytest.mark.parametrize("name", FORMATS)
def test_a_speck_is_filled_through_motion_and_flicker_and_nothing_else_changes(name):
    truth = panning()
    truth[1] += 9
    damaged, results = spacetime(truth, [CLEAN, SPECK, CLEAN], FORMATS[name])
    filled, unsure = results[1]
    assert np.abs(filled.luma - truth[1])[SPECK].mean() < 1.5
    assert np.array_equal(filled.planes[0][~SPECK], damaged[1].planes[0][~SPECK])
    assert unsure.is_empty
    assert results[0][0] is damaged[0]


def test_what_lies_under_any_mask_has_no_effect():
    masks = [np.roll(SPECK, 5, 1), SPECK | hole(slice(0, 2)), np.roll(SPECK, -4, 0)]
    dark, bright = (spacetime(panning(), masks, tone=tone)[1][1][0].luma for tone in (0, 255))
    assert np.array_equal(dark, bright)


@pytest.mark.parametrize("frames", [1, 3])
def test_a_hole_that_no_frame_shows_is_filled_and_unsure(frames):
    filled, unsure = spacetime([np.full(SHAPE, 90)] * frames, [SPECK] * frames)[1][0]
    assert (filled.luma == 90).all()
    assert np.array_equal(unsure.pixels, SPECK)


def test_a_lost_frame_is_rebuilt_from_its_neighbours():
    still = panning()[0]
    filled, _ = spacetime([still] * 3, [CLEAN, ~CLEAN, CLEAN])[1][1]
    assert np.abs(filled.luma - still).max() <= 1


def test_ar_recovers_the_coefficients_and_variance_of_a_known_field():
    rng = np.random.default_rng(2)
    field = rng.normal(0, 3, 20_000).astype(np.float32)
    for site in range(100, len(field)):
        field[site] += 0.6 * field[site - 1] + 0.3 * field[site - 100]
    sites = np.arange(1000, len(field))
    variance, coefficients = draw_parameters(fit(field, sites, np.ones(len(sites)), np.array([-1, -100])), rng)
    assert variance == pytest.approx(9, rel=0.05)
    assert coefficients == pytest.approx([0.6, 0.3], abs=0.03)


@pytest.mark.parametrize("answer", ANSWERS)
@pytest.mark.parametrize("mask", [SPECK, ~hole(slice(0, 2), slice(0, 3))], ids=["speck", "nearly-empty"])
def test_ar_keeps_a_clipped_picture_flat(answer, mask):
    assert (ar(np.full(SHAPE, 255), mask, answer=answer) == 255).all()


def test_ar_carries_stripes_across_a_hole():
    stripes, mask = 128 + 60 * np.sin(np.indices(SHAPE).sum(0) / 2), hole(slice(20, 25), slice(30, 50))
    assert np.abs(ar(stripes, mask) - stripes)[mask].mean() < 8


def test_an_ar_sample_has_the_surrounding_grain_and_repeats_exactly():
    grain, mask = np.random.default_rng(3).normal(128, 8, SHAPE), hole(slice(20, 40), slice(30, 50))
    sample = ar(grain, mask, answer="sample")
    assert sample[mask].std() == pytest.approx(8, rel=0.25)
    assert np.array_equal(sample, ar(grain, mask, answer="sample"))
