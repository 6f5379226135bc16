"""Each stage on log and float pictures, which must come out as video does."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from harness import run_stage
from reelmend import Mask, Picture, PixelFormat
from reelmend_stages.fill.scratches import RemoveScratches
from reelmend_stages.fill.spatial.ar.stage import AutoregressiveFill
from reelmend_stages.fill.spatial.inpaint import Inpaint
from reelmend_stages.fill.subtract import RemoveDirt
from reelmend_stages.fill.temporal.stage import SpacetimeFill
from reelmend_stages.finish.deflicker.stage import Deflicker
from reelmend_stages.finish.regrain import Regrain
from reelmend_stages.finish.stabilise.move import move_picture
from reelmend_stages.masks.dirt import DetectDirt
from reelmend_stages.masks.paintings import painting_of
from reelmend_stages.masks.scratches.stage import DetectScratches
from reelmend_stages.motion.stage import EstimateMotion
from shots import dirty_shot

LOG = PixelFormat("rgb", 10, log=True)
HALF, SINGLE = (PixelFormat("rgb", depth, is_float=True) for depth in (16, 32))
ODDITIES = [np.nan, np.inf, -np.inf, -0.5, -0.0, 900]
SHOT = dirty_shot(5, pixel_format="rgb16", shape=(96, 160))

pytestmark = pytest.mark.filterwarnings("error")
curved = pytest.mark.parametrize("pixel_format", [LOG, HALF, SINGLE], ids=["log", "half", "single"])


def scanned(pictures, pixel_format, exposures=None):
    """Video as a scan, which in float has odd samples in its corner."""
    scans = []
    for picture, exposure in zip(pictures, exposures or [1] * len(pictures), strict=True):
        light = (np.array(picture.planes) / 65535) ** 2.4 * exposure
        samples = np.rint(685 + 300 * np.log10(light + 0.0108)) if pixel_format.log else light
        if pixel_format.is_float:
            samples[:, 0, : len(ODDITIES)] = ODDITIES
        scans.append(Picture(tuple(samples.astype(pixel_format.dtype)), pixel_format))
    return scans


def levels(pictures):
    return np.array([picture.format.to_levels(np.array(picture.planes)) for picture in pictures])


def error(these, those):
    return np.mean((levels(these) - levels(those)) ** 2)


def assert_only_masks_changed(before, after, masks):
    for old, new, mask in zip(before, after, masks, strict=True):
        assert new.format == old.format
        for one, other in zip(old.planes, new.planes, strict=True):
            assert one[~mask.pixels].tobytes() == other[~mask.pixels].tobytes()
            assert np.isfinite(other[mask.pixels]).all()


def hole(*slices):
    pixels = np.zeros(SHOT.truth[0].shape, bool)
    pixels[slices] = True
    return Mask(pixels)


def test_levels_rise_with_the_samples_and_lead_back_to_them():
    halves = np.arange(1 << 16, dtype=np.uint16).view(np.float16)
    halves = np.unique(halves[np.isfinite(halves)])
    ordinary = halves[(np.abs(halves) > 1e-3) & (np.abs(halves) < 100)]
    assert (np.diff(HALF.to_levels(halves)) >= 0).all()
    assert np.array_equal(HALF.from_levels(HALF.to_levels(ordinary)), ordinary)
    assert np.allclose(HALF.from_levels(HALF.to_levels(halves)), halves, rtol=2e-3, atol=1e-7)
    assert SINGLE.from_levels(SINGLE.to_levels(np.array([0, 1, np.nan]))).tolist() == [0, 1, 0]
    assert np.array_equal(LOG.from_levels(LOG.to_levels(np.arange(1024))), np.arange(1024))


@curved
def test_dirt_is_found_filled_and_regrained(pixel_format):
    truth, damaged = scanned(SHOT.truth, pixel_format), scanned(SHOT.damaged, pixel_format)
    motion = run_stage(EstimateMotion, {"picture": damaged})
    _, marks, masks = map(list, zip(*run_stage(DetectDirt, {"picture": damaged, "motion": motion}), strict=True))
    lifted, holes = map(list, zip(*run_stage(RemoveDirt, {"picture": damaged, "marks": marks}), strict=True))
    filled = run_stage(SpacetimeFill, {"picture": lifted, "mask": holes, "motion": motion}, method="adjacent")
    restored = run_stage(Regrain, {"picture": [picture for picture, _ in filled], "mask": holes})
    assert error(restored, truth) < error(damaged, truth) / 5
    assert_only_masks_changed(damaged, restored, masks)


@curved
def test_a_scratch_is_taken_off(pixel_format):
    veil = 0.4 * np.exp(-(((np.arange(160) - 70) / 1.2) ** 2))
    lined = [
        replace(p, planes=tuple(plane + veil * (60000 - plane.astype(float)) for plane in p.planes)) for p in SHOT.truth
    ]
    truth, damaged = scanned(SHOT.truth, pixel_format), scanned(lined, pixel_format)
    motion = run_stage(EstimateMotion, {"picture": damaged})
    masks, lines = zip(*run_stage(DetectScratches, {"picture": damaged, "motion": motion}), strict=True)
    restored = [picture for picture, _ in run_stage(RemoveScratches, {"picture": damaged, "lines": list(lines)})]
    assert error(restored, truth) < error(damaged, truth) / 5
    assert_only_masks_changed(damaged, restored, masks)


@curved
def test_a_lost_frame_is_rebuilt(pixel_format):
    truth, masks = scanned(SHOT.truth, pixel_format), [hole(slice(0))] * 5
    damaged, masks[2] = (
        [*truth[:2], replace(truth[2], planes=tuple(map(np.zeros_like, truth[2].planes))), *truth[3:]],
        hole(),
    )
    restored = [picture for picture, _ in run_stage(SpacetimeFill, {"picture": damaged, "mask": masks})]
    assert error(restored[2:3], truth[2:3]) < error(truth[1:2], truth[2:3]) / 2
    assert_only_masks_changed(damaged, restored, masks)


@pytest.mark.parametrize("stage", [AutoregressiveFill, Inpaint])
def test_a_fill_beside_odd_samples_is_finite_and_no_brighter_than_they_are(stage):
    (picture,), mask = scanned(SHOT.truth[:1], SINGLE), hole(slice(1, 4), slice(8))
    picture = replace(picture, alpha=np.ones(picture.shape, np.float32))
    (filled,) = run_stage(stage, {"picture": [picture], "mask": [mask]})
    assert_only_masks_changed([picture], [filled], [mask])
    assert all(plane[mask.pixels].min() >= -0.5 and plane[mask.pixels].max() <= 900 for plane in filled.planes)
    assert (filled.alpha == 1).all()


@curved
def test_a_smooth_patch_gets_the_grain_of_its_surroundings(pixel_format):
    mask, rng = hole(slice(20, 70), slice(40, 120)), np.random.default_rng(0)
    planes = pixel_format.from_levels(120 + rng.normal(0, 3, (3, 96, 160)) * ~mask.pixels)
    grainy = run_stage(Regrain, {"picture": [Picture(tuple(planes), pixel_format)], "mask": [mask]})
    assert levels(grainy)[..., mask.pixels].std() == pytest.approx(3, rel=0.2)


@curved
def test_flicker_is_steadied(pixel_format):
    pictures = dirty_shot(10, pixel_format="rgb16", shape=(48, 80)).truth
    truth, flickering = scanned(pictures, pixel_format), scanned(pictures, pixel_format, [0.85, 1.18] * 5)
    steady = run_stage(Deflicker, {"picture": flickering, "motion": run_stage(EstimateMotion, {"picture": flickering})})
    assert error(steady, truth) < error(flickering, truth) / 10


@curved
def test_a_moved_picture_keeps_its_samples_and_spreads_no_nan(pixel_format):
    (picture,) = scanned(SHOT.truth[:1], pixel_format)
    moved, _ = move_picture(picture, 2, 0, 0)
    assert np.allclose(moved.planes[1][1:, 2:], picture.planes[1][1:, :-2], rtol=1e-3, atol=1e-6)
    assert np.isfinite(move_picture(picture, 0.5, 0.5, 0)[0].planes).all()


def test_a_float_matte_is_read_in_proportion():
    matte = Picture((np.array([[np.nan, -1, 0.25, 1, 7]], np.float16),), PixelFormat("grey", 16, is_float=True))
    painting = painting_of(Path(), matte, noisy=False)
    assert (painting.planes[0] / painting.peak)[0].tolist() == pytest.approx([0, 0, 0.25, 1, 1], abs=1e-4)
