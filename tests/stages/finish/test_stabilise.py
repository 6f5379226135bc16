from dataclasses import replace
from itertools import pairwise

import cv2
import numpy as np
import pytest

import reelmend
from films import read_film, same_frames, write_film
from harness import FORMATS, picture_of, run_stage
from reelmend import Picture
from reelmend_stages.finish.stabilise.move import move_picture
from reelmend_stages.finish.stabilise.shear import shear
from reelmend_stages.finish.stabilise.stage import Stabilise
from reelmend_stages.motion.stage import EstimateMotion
from weave import SHAPE, filmed, place_of, scenery

FRAMES = 16
SCENE = scenery()
JOB = """version: 1
frames: "%s"
stages:
  film: {use: decode, path: in.mkv}
  motion: {use: motion, picture: film}
  steady: {use: stabilise, picture: film, motion: motion, radius: 5}
  master: {use: encode, picture: steady, path: %s.mkv}
"""


def weave(frames=FRAMES, seed=0):
    """Across, down and degrees."""
    return np.random.default_rng(seed).normal(0, (1.2, 1.2, 0.4), (frames, 3))


def stabilise(frames, **params):
    pictures = [picture_of(frame) for frame in frames]
    motion = run_stage(EstimateMotion, {"picture": pictures})
    return run_stage(Stabilise, {"picture": pictures, "motion": motion}, **params)


def places(results, path, scene=SCENE):
    return np.array([place_of(picture.luma, scene, near) for (picture, _), near in zip(results, path, strict=True)])


def unsteadiness(path):
    """How far a path strays from an even pan: pixels, pixels and degrees."""
    time = np.vander(np.arange(len(path)), 2)
    return (path - time @ np.linalg.lstsq(time, path)[0]).std(axis=0)


def test_weave_goes_despite_a_passer_by_dirt_flicker_and_a_black_gate():
    path, rng = weave(), np.random.default_rng(1)
    frames = [frame * rng.normal(1, 0.05) for frame in filmed(SCENE, path)]
    for number, frame in enumerate(frames):
        left = 4 * number + 3 * (number % 2)
        frame[10:45, left : left + 40] = scenery(seed=3)[:35, :40]
        for x, y in rng.integers(0, SHAPE[::-1], (12, 2)).tolist():
            cv2.circle(frame, (x, y), 2, 0, -1)
        frame[:, :9] = frame[:, -9:] = frame[:5] = frame[-5:] = 10
    assert (unsteadiness(places(stabilise(frames), 0 * path)) < (0.12, 0.12, 0.08)).all()


def test_a_pan_is_kept_with_its_start_and_its_shake_goes():
    meant = np.zeros((30, 3))
    meant[:, 0] = 2.5 * np.maximum(np.arange(30) - 14, 0)
    found = places(stabilise(filmed(SCENE, meant + weave(30) / 3)), meant)
    assert np.abs(found - meant)[:, 0].max() < 2.5
    assert np.diff(found[:10, 0]) == pytest.approx(0, abs=0.3)
    assert np.diff(found[20:, 0]) == pytest.approx(2.5, abs=0.3)


def test_each_shot_is_steadied_alone():
    first, second = filmed(SCENE, weave(6)), filmed(scenery(seed=1), weave(6, seed=1))
    for (joined, _), (alone, _) in zip(stabilise(first + second), stabilise(first) + stabilise(second), strict=True):
        assert np.array_equal(joined.luma, alone.luma)


def test_repeats_stay_identical_even_with_the_shortest_reach():
    order = [0, 1, 1, 2, 3, 3, 3, 4, 5, 5, 6, 7, 7, 7, 7, 8, 9, 9, 10, 11]
    exposures = filmed(SCENE, weave(12))
    results = stabilise([exposures[n] for n in order], radius=4)
    for (one, other), ((this, _), (that, mask)) in zip(pairwise(order), pairwise(results), strict=True):
        assert np.array_equal(this.luma, that.luma) == (one == other)
        assert not mask.is_empty or other in (0, 11) or one != other


def test_frames_are_the_same_for_any_chunking(tmp_path):
    exposures = filmed(SCENE, weave(20))
    write_film(tmp_path / "in.mkv", [picture_of(exposures[n * 4 // 5]).planes for n in range(25)], "gray")
    for name, frames in (("whole", "0:25"), ("part", "17:21")):
        (tmp_path / "job.yaml").write_text(JOB % (frames, name))
        reelmend.run(tmp_path / "job.yaml", workers=1, chunk_frames=3 if name == "part" else 25)
    assert same_frames(read_film(tmp_path / "whole.mkv")[17:21], read_film(tmp_path / "part.mkv"))


def test_a_freeze_frame_stays_frozen():
    exposures = filmed(SCENE, weave(6))
    held = stabilise(exposures + [exposures[-1]] * 7)[5:]
    assert all(np.array_equal(picture.luma, held[0][0].luma) for picture, _ in held)


@pytest.mark.parametrize("frames", [[np.full(SHAPE, 40 + n) for n in range(5)], [SCENE[:3, :5] + n for n in range(4)]])
def test_frames_with_nothing_to_follow_pass_through(frames):
    for frame, (picture, mask) in zip(frames, stabilise(frames), strict=True):
        assert np.array_equal(picture.luma, picture_of(frame).luma)
        assert mask.is_empty


def test_the_gate_stays_put_and_is_not_moved_into_the_picture():
    frames = [np.pad(frame[6:, 8:-10], ((6, 0), (8, 10))) for frame in filmed(SCENE, weave(6))]
    results = stabilise(frames, gate=(8, 6, 10, 0))
    assert not all(mask.is_empty for _, mask in results)
    for frame, (picture, mask) in zip(frames, results, strict=True):
        assert np.array_equal(picture.luma == 0, frame == 0)
        assert not mask.pixels[frame == 0].any()


def test_the_limit_bounds_the_border():
    for _, mask in stabilise(filmed(SCENE, 2 * weave(6)), limit=1 / SHAPE[0], rotation=False):
        assert not mask.pixels[1:-1, 1:-1].any()


@pytest.mark.parametrize("pixel_format", FORMATS.values(), ids=FORMATS)
def test_every_plane_and_alpha_move_together(pixel_format):
    rng = np.random.default_rng(0)
    shapes = [*pixel_format.plane_shapes(21, 35), (21, 35)]
    *planes, alpha = (rng.integers(0, pixel_format.peak + 1, shape).astype(pixel_format.dtype) for shape in shapes)
    picture = replace(Picture(tuple(planes), pixel_format), alpha=alpha)
    moved, uncovered = move_picture(picture, 4, 2, 0)
    cells = [(1, 1), *[pixel_format.subsampling] * (len(planes) - 1), (1, 1)]
    for new, old, (rows, columns) in zip([*moved.planes, moved.alpha], [*planes, alpha], cells, strict=True):
        assert np.array_equal(new[2 // rows :, 4 // columns :], old[: -2 // rows, : -4 // columns])
    assert np.array_equal(uncovered, np.pad(np.zeros((19, 31), bool), ((2, 0), (4, 0)), constant_values=True))
    assert move_picture(picture, 0.5, 0.5, 0.01)[0].planes[0].max() <= pixel_format.peak


def test_removing_weave_keeps_a_sway_that_removing_shake_straightens():
    meant = np.zeros((24, 3))
    meant[:, 0] = 3 * np.sin(np.arange(24) / 4)
    frames = filmed(SCENE, meant)
    assert np.abs(places(stabilise(frames, remove="weave"), meant) - meant).max() < 0.15
    assert np.abs(places(stabilise(frames), meant) - meant).max() > 1


def test_shearing_matches_a_lanczos_warp():
    plane, source = picture_of(SCENE).luma, cv2.getRotationMatrix2D((100, 70), 0.5, 1) + np.array([0, 0, 2.3])
    flags = cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP
    plain = cv2.warpAffine(plane, source, plane.shape[::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE)
    assert np.abs(shear(plane, source).astype(int) - plain).max() <= 1
