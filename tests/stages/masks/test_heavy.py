import cv2
import numpy as np
import pytest

from harness import FORMATS, picture_of, run_stage
from reelmend import Mask, Series, Window
from reelmend_stages.masks.heavy.glance import Glance, unexplained_at_a_glance
from reelmend_stages.masks.heavy.stage import DetectDamage
from ruined import SHAPE, blotch, decay, hair, shot, texture
from twins import random_shape, twin


def detect(film, name="grey8", ports=None, **params):
    """Each frame's mask and stains, and the frames that have a suspect."""
    found = run_stage(DetectDamage, {"picture": [picture_of(f, FORMATS[name]) for f in film]} | (ports or {}), **params)
    masks, stains = (np.array([pair[output].pixels for pair in found]) for output in (0, 1))
    return masks, stains, [n for n, (mask, _) in enumerate(found) if any(label.is_suspect for label in mask.labels)]


def frames_of(masks):
    return np.flatnonzero(masks.any((1, 2))).tolist()


@pytest.mark.parametrize(
    ("frames", "share", "name"),
    [([5], 0.1, "grey8"), ([5], 0.7, "rgb16"), (range(4, 16), 0.3, "yuv420p"), ([4, 5, 9], 0.3, "yuv422p10")],
    ids=["flake", "most of a frame", "a dozen frames", "two bursts"],
)
def test_lost_emulsion_is_found_and_the_frames_round_it_are_left(frames, share, name):
    film = shot(20)
    lost = decay(film, frames, share)
    masks, stains, _ = detect(film, name)
    assert frames_of(masks) == list(frames)
    assert (masks & ~stains)[lost].mean() > 0.99
    assert (masks & ~stains).sum() < 2 * lost.sum()


@pytest.mark.parametrize(
    ("draw", "level"),
    [
        (lambda mask: cv2.circle(mask, (130, 25), 10, 1, -1), 250),
        (lambda mask: cv2.polylines(mask, [np.array([[0, 30], [60, 55], [90, 48], [160, 90]])], False, 1, 5), 250),
        (lambda mask: cv2.rectangle(mask, (0, 50), (160, 66), 1, -1), 15),
        (lambda mask: mask + 1, 0),
    ],
    ids=["punch hole", "tear", "splice", "black frame"],
)
def test_damage_of_other_shapes_is_found(draw, level):
    film, damage = shot(10), draw(np.zeros(SHAPE, np.uint8)) > 0
    film[5][damage] = level
    masks, _, _ = detect(film)
    assert frames_of(masks) == [5]
    assert masks[5][damage].mean() > 0.98


@pytest.mark.parametrize("places", [[(0, 60), (160, 50)], [(0, 60), (80, 40), (160, 50)], [(80, 120), (70, 0)]])
def test_blotches_that_lie_from_one_edge_to_the_other_are_not_taken_for_something_passing(places):
    film, lost = shot(12), np.zeros((12, *SHAPE), bool)
    for frame, (x, y) in enumerate(places, 5):
        rows, columns = np.indices(SHAPE)
        lost[frame] = np.hypot(columns - x, rows - y) < 22 + (texture(SHAPE, frame) - 120) / 4
    film[lost] = 250
    assert detect(film)[0][lost].mean() > 0.98


def test_decay_that_runs_on_over_a_changing_figure_is_found():
    film, figure = shot(20, speed=0), np.s_[35:85, 50:100]
    for frame in range(20):  # it turns from dark to light, so the burst's first sound frame is as dark as the decay
        film[frame][figure] += np.interp(frame, (4, 15), (-75, 45))
    for frame in range(5, 15):
        film[frame, :, 100:] = 90 * (frame % 2) + 50 + texture(SHAPE, frame + 200)[:, 100:] / 2
    film[11][figure] = texture(SHAPE, 9)[figure] / 3
    masks, stains, _ = detect(film)
    assert (masks & ~stains)[11][figure].mean() > 0.98
    assert not masks[10, 35:85, 50:80].any()


def test_a_stain_that_the_picture_shows_through_is_told_from_a_loss():
    film, stain = shot(10), blotch(0)
    film[5][stain] *= 0.6
    masks, stains, _ = detect(film)
    assert frames_of(masks) == [5]
    assert stains[5][stain].mean() > 0.98


def bus(film):
    side = texture((70, 110), 7) / 2
    for frame, left in enumerate(range(-80, SHAPE[1], 40), 6):
        columns = np.arange(max(left, 0), min(left + 110, SHAPE[1]))
        film[frame][30:100, columns] = side[:, columns - left]


def pole(film):
    """So near that it crosses in three frames, as a smear that no other frame shows."""
    for frame, left in enumerate((-40, 50, 140), 7):
        side = np.zeros((*SHAPE, 2), np.float32)
        columns = np.arange(max(left, 0), min(left + 60, SHAPE[1]))
        side[20:100, columns] = np.dstack([texture((80, len(columns)), frame) / 4 + 200, np.ones((80, len(columns)))])
        light, opacity = cv2.split(cv2.blur(side, (45, 1)))
        film[frame] = film[frame] * (1 - opacity) + light


def flash(film):
    film[8] = film[8] * 1.5 + 40


def explosion(film):
    rows, columns = np.indices(SHAPE)
    for frame, radius in enumerate((14, 26, 36, 28, 18), 7):
        film[frame] += 200 * np.exp(-((np.hypot(rows - 70, columns - 90) / radius) ** 2))


def title(film):
    letters = cv2.putText(np.zeros(SHAPE, np.uint8), "PARIS", (20, 70), cv2.FONT_HERSHEY_SIMPLEX, 1.4, 1, 5)
    film[5:15, letters > 0] = 250


def fade(film):
    film[5:14] *= np.abs(np.linspace(-0.8, 0.8, 9))[:, None, None]


def insert(film):
    film[7:12] = shot(5, seed=3)


def cut(film):
    film[9:] = shot(11, seed=3)


def black_between_shots(film):
    cut(film)
    film[8] = 0


@pytest.mark.parametrize("event", [bus, pole, flash, explosion, title, fade, insert, cut, black_between_shots])
def test_picture_that_comes_and_goes_is_left(event):
    film = shot(20)
    event(film)
    assert not detect(film)[0].any()


def test_damage_after_which_the_picture_never_comes_back_is_left_as_a_suspect():
    film = shot(20)
    cut(film)
    decay(film, [8])
    masks, _, suspects = detect(film)
    assert not masks.any()
    assert suspects == [8]


def test_protected_pixels_are_never_masked():
    film, protected = shot(10), np.indices(SHAPE)[1] < 80
    lost = decay(film, [5])
    masks, _, _ = detect(film, ports={"protect": [Mask(protected)] * 10})
    assert masks[5][lost[5] & ~protected].all()
    assert not masks[5][protected].any()


def test_a_hair_in_the_gate_is_found_while_the_scene_moves():
    film = shot(24, speed=2) * (1 - hair())
    masks, _, _ = detect(film)
    assert masks[:, hair() > 0.2].all()
    assert masks.mean() < 0.04
    assert not detect(film, gate=False)[0].any()


def test_a_hair_is_masked_only_on_the_frames_that_have_it():
    film = shot(48, speed=2)
    film[7:43] *= 1 - hair()
    masks, _, suspects = detect(film)
    assert sorted(frames_of(masks) + suspects) == list(range(7, 43))
    assert set(range(18, 32)) <= set(frames_of(masks))


def test_what_keeps_its_place_for_only_a_moment_is_a_suspect():
    film = shot(48, speed=2)
    film[16:32] *= 1 - hair()
    masks, _, suspects = detect(film)
    assert not masks.any()
    assert 24 in suspects


@pytest.mark.parametrize("branch", [0, 14])
def test_a_scratch_is_no_hair_even_with_something_clinging_to_it(branch):
    scratch = cv2.line(np.zeros(SHAPE, np.uint8), (80, 0), (81, SHAPE[0]), 1, 2)
    cv2.line(scratch, (80, 30), (80 + branch, 24), 1, 2)
    masks, _, suspects = detect(shot(24, speed=2) * (1 - 0.7 * scratch))
    assert not masks.any()
    assert not suspects


def test_a_hair_in_a_still_shot_is_left():
    assert not detect(shot(24, speed=0) * (1 - hair()))[0].any()


@pytest.mark.parametrize(
    "draw",
    [
        lambda mask: cv2.putText(mask, "Reel 2 1920", (20, 100), cv2.FONT_HERSHEY_SIMPLEX, 0.6, 1, 2),
        lambda mask: cv2.line(mask, (0, 30), (160, 30), 1, 2),
        lambda mask: cv2.circle(mask, (80, 60), 18, 1, -1),
    ],
    ids=["lettering", "a wire along the pan", "a subject that the camera follows"],
)
def test_picture_that_keeps_its_place_in_a_pan_is_left(draw):
    film = shot(24, speed=2)
    film[:, draw(np.zeros(SHAPE, np.uint8)) > 0] = 15
    assert not detect(film)[0].any()


def test_a_part_of_a_still_scene_is_no_suspect_when_things_pass_in_front_of_it():
    film = shot(40, speed=0) * (1 - hair())
    traffic = shot(40, speed=6, seed=3)
    film[:, 60:] = traffic[:, 60:]
    film[18:22] = traffic[18:22]
    masks, _, suspects = detect(film)
    assert not masks.any()
    assert set(suspects) <= set(range(17, 23))


@twin()
def test_a_glance_explains_a_pan_and_flicker_and_counts_a_blotch_as_plainly(rng):
    scene, (x, y) = texture((110, 160), 0).clip(0, 150), rng.integers(-5, 6, 2) * (3, 1)
    rows, columns = random_shape(rng, 50, 80)
    inside = np.zeros((rows, columns), bool)
    inside[8:-8, 16:-16] = True
    first, second = scene[10:, 20:][:rows, :columns], scene[10 + y :, 20 + x :][:rows, :columns] * 1.1

    def glance():
        return unexplained_at_a_glance(*(Glance.of(frame.astype(np.uint8), inside) for frame in (first, second)))

    assert glance() < 0.0015  # at which the flow would be asked
    second[22:27, 22:27] = 255
    assert glance() == pytest.approx(4 * 4 / inside.sum(), rel=0.2)


def test_a_frames_mask_is_the_same_wherever_the_run_starts():
    film = shot(44, speed=2) * (1 - hair())
    decay(film, range(20, 23))
    whole, pictures, stage = detect(film)[0], list(map(picture_of, film)), DetectDamage(DetectDamage.Params())
    for frame in (3, 21, 40):
        needed = stage.needs("picture", range(frame, frame + 1))
        series = Series(range(max(needed.start, 0), min(needed.stop, len(film))), pictures.__getitem__)
        assert np.array_equal(stage.process(Window(frame, {"picture": [series]}))[0].pixels, whole[frame])
        assert whole[frame].any()
