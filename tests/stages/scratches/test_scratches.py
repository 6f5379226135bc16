from dataclasses import replace

import cv2
import numpy as np
import pytest

from harness import FORMATS, picture_of, run_stage
from reelmend import Mask
from reelmend_stages.fill.scratches import RemoveScratches
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.levels import read_levels
from reelmend_stages.masks.scratches.stage import DetectScratches
from reelmend_stages.motion.stage import EstimateMotion
from reelmend_stages.simulate.scene import street
from reelmend_stages.simulate.scratches import Gouge, random_gouges, scratch
from reelmend_stages.simulate.stock import expose, scan

SHAPE = (192, 320)
FRAMES = 6
BRIGHT = Gouge(100, range(FRAMES))
DARK = Gouge(230, range(FRAMES), tone=(16, 128, 128))


def shot(gouges, pixel_format="yuv420p", *, pan=3.0, shape=SHAPE, frames=FRAMES, grade=lambda frame, n: frame):
    """The scratched pictures, and the truth."""
    rng = np.random.default_rng(1)
    clean = [expose(rng, grade(frame, n)) for n, frame in enumerate(street(rng, shape, frames, pan))]
    return [[scan(frame, FORMATS[pixel_format]) for frame in clip] for clip in (scratch(rng, clean, gouges), clean)]


def detect(pictures, protect=None, **params):
    inputs = {"picture": pictures, "motion": run_stage(EstimateMotion, {"picture": pictures})}
    return zip(*run_stage(DetectScratches, inputs | ({"protect": protect} if protect else {}), **params), strict=True)


def restore(pictures, **options):
    """The pictures, the detector's masks, and what is left unsure."""
    masks, lines = detect(pictures, **options)
    restored, unsure = zip(*run_stage(RemoveScratches, {"picture": pictures, "lines": list(lines)}), strict=True)
    return restored, np.array([mask.pixels for mask in masks]), np.array([mask.pixels for mask in unsure])


def levels(pictures):
    return np.array([read_levels(picture, Box.whole(picture.shape)) for picture in pictures])


def gain(damaged, truth, planes=slice(None)):
    before, after = (
        np.sum((levels(clip) - levels(truth))[..., planes] ** 2) for clip in (damaged, restore(damaged)[0])
    )
    return 10 * np.log10(before / after)


def found(masks, gouge):
    return masks[:, :, int(gouge.column) - 3 : int(gouge.column) + 4].any(axis=(1, 2)).tolist()


@pytest.mark.parametrize(
    "kind",
    [
        {},
        {"width": 1},
        {"width": 4.5},
        {"width": 3, "sharpness": 4},
        {"slant": 0.025},
        {"lobes": 0.2},
        {"gaps": 0.15},
        {"extent": (0, 0.6)},
        {"sway": 0},
    ],
    ids=str,
)
def test_see_through_scratches_are_subtracted(kind):
    assert gain(*shot([replace(BRIGHT, **kind), replace(DARK, **kind)])) > 10


def test_scratches_are_found_in_a_still_shot():
    assert gain(*shot([BRIGHT, DARK], pan=0)) > 10


def test_two_scratches_side_by_side_both_go():
    assert gain(*shot([BRIGHT, replace(BRIGHT, column=100 + 2 * np.pi)])) > 10


def test_a_scratch_on_one_frame_is_found_there_alone():
    masks = restore(shot([replace(BRIGHT, frames=range(2, 3))])[0])[1]
    assert masks.any(axis=(1, 2)).tolist() == [False, False, True, False, False, False]


def test_the_tint_of_a_scratch_goes_with_it():
    assert gain(*shot([replace(BRIGHT, tone=(220, 90, 100), width=3)]), planes=slice(1, 3)) > 10


def test_the_gain_holds_at_any_depth():
    gouges = random_gouges(np.random.default_rng(0), SHAPE[1], FRAMES)
    # See-through, since no fill runs here; whole, and apart from each other.
    gouges = [replace(gouge, opacity=0.5, extent=(0, 1), column=60 + 85 * n) for n, gouge in enumerate(gouges)]
    gains = [gain(*shot(gouges, name)) for name in ("yuv420p", "yuv422p10", "rgb16")]
    assert min(gains) > max(10, gains[0] - 2)


@pytest.mark.parametrize("name", FORMATS)
def test_nothing_outside_the_mask_changes(name):
    damaged = shot([BRIGHT, replace(DARK, column=312, slant=0.02)], name, shape=(191, 319), frames=3)[0]
    restored, masks, unsure = restore(damaged)
    changed = (levels(restored) != levels(damaged)).any(axis=-1)
    assert changed.any()
    assert not ((changed | unsure) & ~masks).any()


def test_an_opaque_core_is_left_to_a_fill():
    _, _, unsure = restore(shot([replace(BRIGHT, opacity=1, width=3), DARK])[0])
    assert unsure[:, :, 95:106].any(axis=2).mean() > 0.9
    assert not unsure[:, :, 106:].any()


@pytest.mark.parametrize("pan", [0, 0.5, 3, 12])
def test_railings_and_poles_are_left(pan):
    truth = shot([], pan=pan)[1]
    assert all(after is before for after, before in zip(restore(truth)[0], truth, strict=True))


@pytest.mark.parametrize("weave", [0, 0.5, 3])
def test_a_wire_from_top_to_bottom_and_the_gate_are_left(weave):
    def with_wire(frame, number):
        frame[:, 150:152, 0] = 30
        moved = cv2.warpAffine(frame, np.array([[1, 0, weave * np.sin(2 * number)], [0, 1, 0]]), SHAPE[::-1])
        moved[:, :20], moved[:, 20:22, 0] = (16, 128, 128), moved[:, 20:22, 0] + 25  # sharpening leaves a halo
        moved[:, -8:] = (16, 128, 128)
        return moved

    assert not restore(shot([], pan=0, grade=with_wire)[1])[1].any()


def test_repeats_get_the_same_repair():
    damaged = shot([BRIGHT, DARK])[0]
    restored = levels(restore([damaged[n] for n in (0, 1, 1, 2, 3, 3, 3, 4, 5)])[0])
    assert (restored[1] != levels(damaged)[1]).any()
    assert all(np.array_equal(restored[a], restored[b]) for a, b in [(1, 2), (4, 5), (4, 6)])


def test_controls_choose_what_is_repaired():
    damaged = shot([replace(BRIGHT, width=4), DARK])[0]
    for params in ({"polarity": "dark"}, {"largest": 3}):
        masks = restore(damaged, **params)[1]
        assert (found(masks, BRIGHT), found(masks, DARK)) == ([False] * FRAMES, [True] * FRAMES)
    masks = restore(damaged, ranges=[{"frames": "2:4", "sensitivity": 0}])[1]
    assert masks.any(axis=(1, 2)).tolist() == [True, True, False, False, True, True]


def test_protected_pixels_stay():
    damaged, protect = shot([BRIGHT])[0], np.zeros(SHAPE, bool)
    protect[51:99] = True
    restored, masks, _ = restore(damaged, protect=[Mask(protect)] * FRAMES)
    assert np.array_equal(levels(restored)[:, protect], levels(damaged)[:, protect])
    assert not masks[:, protect].any()
    assert all(found(masks, BRIGHT))


@pytest.mark.parametrize("shape", [(8, 8), (32, 32), (40, 700)])
def test_tiny_and_blank_pictures_pass_through(shape):
    assert not restore([picture_of(np.zeros(shape))] * 2)[1].any()
