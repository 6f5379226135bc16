from fractions import Fraction

import cv2
import numpy as np
import pytest

from harness import FORMATS, picture_of, run_stage
from reelmend import Clip, InputError, Mask, Series, Setup, Window
from reelmend_stages.fill.patches.modes import BEST, MEAN, vote_modes
from reelmend_stages.fill.patches.volume import Grid, covering_patches
from reelmend_stages.fill.temporal.stage import SpacetimeFill
from reelmend_stages.fill.temporal.wexler.pyramid import Volume
from reelmend_stages.fill.temporal.wexler.solver import Method, complete_volume
from shots import dirty_shot, other_shot

SHAPE = (65, 97)
CLEAN = np.zeros(SHAPE, bool)
LOGO = CLEAN.copy()
LOGO[23:43, 39:59] = True
SHORT = {"block": 6, "donor_frames": 10}


def texture(shape, seed=0, blur=2):
    noise = cv2.GaussianBlur(np.random.default_rng(seed).standard_normal(shape), (0, 0), blur)
    return 120 + 25 * noise / noise.std()


def panning(frames, speed=3, seed=0):
    scene = texture((SHAPE[0], SHAPE[1] + speed * frames), seed)
    return [scene[:, speed * n :][:, : SHAPE[1]] for n in range(frames)]


def swinging(frames, period=7):
    """A disc that goes round inside the logo, on a still scene."""
    scene, turns = texture(SHAPE), 2 * np.pi * (np.arange(frames) % period) / period
    return [cv2.circle(scene.copy(), (49 + int(5 * np.cos(t)), 33 + int(5 * np.sin(t))), 4, 240, -1) for t in turns]


def inputs(truth, masks, pixel_format=FORMATS["grey8"], tone=0):
    pictures = [picture_of(np.where(m, tone, t), pixel_format) for t, m in zip(truth, masks, strict=True)]
    return {"picture": pictures, "mask": [Mask(m) for m in masks]}


def fill(wired, **params):
    return np.array([picture.luma for picture, _ in run_stage(SpacetimeFill, wired, **params)], float)


def error(filled, truth, masks):
    return np.abs(filled - truth)[np.array(masks)].mean()


@pytest.mark.parametrize("name", ["yuv420p", "rgb16"])
def test_a_logo_on_a_flickering_pan_is_filled_with_what_lay_behind_it(name):
    truth, masks = [frame + 6 * (n % 2) for n, frame in enumerate(panning(12))], [LOGO] * 12
    wired = inputs(truth, masks, FORMATS[name])
    filled = fill(wired)
    assert error(filled, truth, masks) < 3
    assert np.array_equal(filled[:, ~LOGO], [picture.luma[~LOGO] for picture in wired["picture"]])


@pytest.mark.parametrize("method", ["auto", "patches"])
def test_a_frame_is_the_same_wherever_the_run_starts_and_whatever_the_mask_hides(method):
    truth, masks = panning(14, speed=1), [LOGO] * 14
    whole = fill(inputs(truth, masks), method=method, block=6, donor_frames=3)
    stage = SpacetimeFill(SpacetimeFill.Params(method=method, block=6, donor_frames=3))
    for frame in (6, 13):
        needed = stage.needs("picture", range(frame, frame + 1))
        reach = range(max(needed.start, 0), min(needed.stop, 14))
        ports = {port: [Series(reach, clip.__getitem__)] for port, clip in inputs(truth, masks, tone=255).items()}
        assert np.array_equal(stage.process(Window(frame, ports))[0].luma, whole[frame])


def test_what_is_never_uncovered_gets_texture_that_flickers_no_more_at_block_borders():
    rng, scene = np.random.default_rng(1), texture(SHAPE, blur=1.2)
    truth = [scene + rng.normal(0, 2, SHAPE) for _ in range(19)]
    filled = fill(inputs(truth, [LOGO] * 19), **SHORT)[:, 25:41, 41:57]
    assert np.abs(np.diff(filled)).mean() / np.abs(np.diff(truth)).mean() == pytest.approx(1, abs=0.35)
    change = np.abs(np.diff(filled, axis=0)).mean((1, 2))
    at_border = np.isin(np.arange(18) % 6, (0, 5))
    assert change[at_border].mean() <= 1.2 * change[~at_border].mean()
    assert change.mean() < 6


@pytest.mark.parametrize("method", ["auto", "patches"])
def test_nothing_is_copied_across_a_cut(method):
    first, second = ([picture.luma for picture in shot(4, shape=SHAPE).truth] for shot in (dirty_shot, other_shot))
    alone = fill(inputs(first, [LOGO] * 4), method=method)
    assert np.array_equal(fill(inputs(first + second, [LOGO] * 4 + [CLEAN] * 4), method=method)[:4], alone)


def test_damage_outside_the_picture_does_not_bleed_in_where_its_edge_splits_a_chroma_sample():
    rows, columns = np.indices(SHAPE)
    truth, outside, hole = panning(5, speed=0), rows < 5, (rows >= 6) & (columns >= 50)
    film = [np.where((columns >= 50) & (n == 2), 255, frame) for n, frame in enumerate(truth)]
    masks = [hole if n == 2 else CLEAN for n in range(5)]
    filled = fill(inputs(film, masks, FORMATS["yuv420p"]) | {"outside": [Mask(outside)] * 5})
    assert error(filled, truth, masks) < 2


def test_a_speck_beside_a_logo_is_filled_from_the_adjacent_frames():
    truth, masks, speck = panning(6), [LOGO] * 6, np.s_[6:11, 8:13]
    masks[3] = LOGO.copy()
    masks[3][speck] = True
    assert np.abs(fill(inputs(truth, masks))[3] - truth[3])[speck].mean() < 1.5


def test_action_that_repeats_plays_on_through_a_hole_across_a_block_border():
    truth, masks = swinging(36), [LOGO if 13 <= n < 21 else CLEAN for n in range(36)]
    assert error(fill(inputs(truth, masks), method="patches"), truth, masks) < 1


def test_frames_missing_at_the_end_come_from_a_reference_of_another_size():
    truth, masks = swinging(9), [CLEAN] * 4 + [~CLEAN] * 5
    reference = [picture_of(np.pad(frame, ((0, 9), (0, 14)), "edge")) for frame in swinging(18)]
    assert error(fill(inputs(truth, masks) | {"reference": reference}, method="patches"), truth, masks) < 1


def test_a_still_picture_has_its_pattern_continued():
    rows, columns = np.indices(SHAPE)
    tiles, mask = 60.0 + 70 * (rows % 12 < 4) + 70 * (columns % 12 < 4), CLEAN.copy()
    mask[16:50, 30:64] = True
    assert error(fill(inputs([tiles], [mask])), [tiles], [mask]) < 8


def test_a_mask_that_leaves_nothing_to_copy_from_is_refused():
    with pytest.raises(InputError, match="frames 0 to 2, which leaves nothing to copy from"):
        fill(inputs(panning(3), [~CLEAN] * 3))


def test_the_reach_shrinks_for_frames_that_would_not_fit_in_memory():
    def frames_held(width, height, name, **params):
        stage, clip = (
            SpacetimeFill(SpacetimeFill.Params(**params)),
            Clip(width, height, 999, Fraction(24), FORMATS[name]),
        )
        stage.prepare(Setup({"picture": [clip], "mask": [clip]}, clip, print))
        return len(stage.needs("picture", range(500, 501)))

    assert frames_held(4096, 2160, "rgb16") < 40 < frames_held(1920, 1080, "yuv420p") < frames_held(64, 48, "yuv420p")
    assert frames_held(1920, 1080, "yuv420p") > 0.8 * frames_held(64, 48, "yuv420p")
    assert frames_held(1920, 1080, "yuv420p", method="adjacent") == 13


@pytest.mark.parametrize("rule", ["mean", "mean_shift", "best"])
def test_the_coherence_objective_improves(rule):
    truth, hole = np.array(panning(8, speed=1), np.float32), np.array([LOGO] * 8)
    levels, distances = np.where(hole, np.float32(120), truth)[..., None], []
    volume = Volume(levels, hole.astype(np.float32), hole, np.zeros(8, bool))
    completed = complete_volume(volume, Method(vote=rule), distances.append)[..., 0]

    def incoherence(video):
        """Eq. 1 by exhaustive search, on a sample of the patches over the hole."""
        patches = np.lib.stride_tricks.sliding_window_view(video, (5, 5, 5))
        donors = patches[:, :, :34].reshape(-1, 125)
        return np.mean([np.square(donors - p).sum(1).min() for p in patches[1, 20:42:4, 36:58:4].reshape(-1, 125)])

    start = [cv2.inpaint(frame, LOGO.astype(np.uint8), 3, cv2.INPAINT_NS) for frame in levels[..., 0]]
    assert distances[-1] < distances[0]
    assert incoherence(completed) < 0.8 * incoherence(np.array(start))


def test_the_mode_is_the_mean_when_wide_and_ignores_outliers_when_narrow():
    rng, grid = np.random.default_rng(0), Grid(3, 12, 30, 2, 2, 3)
    levels, hole = rng.uniform(0, 255, (3, 12, 30, 2)).astype(np.float32), np.zeros((3, 12, 30), bool)
    hole[1, 3:8, 3:8] = True
    targets, pixels, flat = covering_patches(hole, grid, 1), np.flatnonzero(hole), levels.reshape(-1, 2)
    matches, weights = targets + np.where(np.arange(len(targets)) % 5, 10, 20), rng.uniform(0.5, 1, len(targets))
    mean, mode = (vote_modes(flat, pixels, grid, targets, matches, weights, width) for width in (MEAN, 0.2))
    best = vote_modes(flat, pixels, grid, targets, matches, weights + (matches - targets == 20), BEST)
    assert mode == pytest.approx(flat[pixels + 10], abs=0.5)
    assert np.array_equal(best, flat[pixels + 20])
    within = np.ravel_multi_index(np.indices((2, 3, 3)).reshape(3, -1), hole.shape)
    for pixel, voted in zip(pixels, mean, strict=True):
        over = np.isin(pixel - targets, within)
        assert voted == pytest.approx(np.average(flat[pixel + (matches - targets)[over]], 0, weights[over]), abs=1e-3)


def test_a_hole_too_vast_for_one_crop_is_filled_to_its_far_corner(monkeypatch):
    monkeypatch.setattr("reelmend_stages.fill.temporal.propagate.partial_frames._VOLUME_PIXELS", 30_000)
    scene, mask = texture((240, 260)), np.zeros((240, 260), bool)
    mask[:180, :190] = True
    corner = fill(inputs([scene], [mask]), method="patches")[0, :60, :60]
    assert corner.mean() == pytest.approx(120, abs=20)
    assert corner.std() > 10
