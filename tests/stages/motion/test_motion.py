import numpy as np
import pytest

from harness import picture_of, run_stage
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.motion.stage import EstimateMotion
from reelmend_stages.simulate.dirt import Soiling, scatter_dirt
from shots import SHAPE, dirty_shot, other_shot


def motion_of(pictures):
    return run_stage(EstimateMotion, {"picture": pictures})


def named(neighbours):
    return [neighbour.frame for neighbour in neighbours]


def test_flow_follows_the_pan_in_pixels_of_the_full_picture():
    shape = (480, 640)  # large enough to be reduced
    motion = motion_of(dirty_shot(3, shape=shape).damaged)[1]
    assert np.median(motion.after[0].flow.within(Box.whole(shape)), axis=(0, 1)) == pytest.approx([-1.5, 0], abs=0.2)
    assert np.median(motion.before[0].flow.within(Box.whole(shape)), axis=(0, 1)) == pytest.approx([1.5, 0], abs=0.2)


def test_no_neighbour_lies_across_a_cut():
    motions = motion_of(dirty_shot(4).then(other_shot(4)).damaged)
    assert [frame for frame, motion in enumerate(motions) if motion.starts_shot] == [0, 4]
    assert [named(motions[frame].after) for frame in (1, 2, 3)] == [[2, 3], [3], []]
    assert [named(motions[frame].before) for frame in (4, 5, 6)] == [[], [4], [5, 4]]


@pytest.mark.parametrize("coding_noise", [0, 0.6])
def test_neighbours_skip_repeats_whether_exact_or_lossily_coded(coding_noise):
    rng = np.random.default_rng(0)
    pictures = dirty_shot().take([0, 1, 2, 2, 3, 4, 4, 4, 5]).damaged
    motions = motion_of([picture_of(picture.luma + rng.normal(0, coding_noise, SHAPE)) for picture in pictures])
    assert [motion.first_showing for motion in motions] == [0, 1, 2, 2, 4, 5, 5, 5, 8]
    assert (named(motions[3].before), named(motions[3].after)) == ([1, 0], [4, 5])
    assert (named(motions[4].before), named(motions[4].after)) == ([3, 1], [5, 8])


def test_a_freeze_frame_is_not_a_run_of_repeats():
    motions = motion_of(dirty_shot(3).take([0, *[1] * 12, 2]).damaged)
    assert [motion.first_showing for motion in motions] == list(range(14))


def test_heavy_dirt_on_an_empty_sky_is_neither_a_cut_nor_a_repeat():
    rng = np.random.default_rng(0)
    layers = [scatter_dirt(rng, SHAPE, Soiling(marks=60, dark_share=1)) for _ in range(5)]
    motions = motion_of([picture_of(200 + opacity * (tone - 200)) for opacity, tone in layers])
    assert [(motion.starts_shot, motion.first_showing) for motion in motions[1:]] == [(False, n) for n in range(1, 5)]
