"""Damage as transfers of real film show it: faint, blended, compressed, and very small."""

import av
import cv2
import numpy as np
import pytest

from harness import FORMATS, picture_of, run_stage
from reelmend import Mask
from reelmend_stages.fill.scratches import RemoveScratches
from reelmend_stages.fill.subtract import RemoveDirt
from reelmend_stages.masks.dirt import DetectDirt
from reelmend_stages.masks.marks.stage import FindMarks
from reelmend_stages.masks.scratches.stage import DetectScratches
from reelmend_stages.motion.stage import EstimateMotion
from shots import SHAPE, dirty_shot

PLACES = [(y, x) for y in (20, 50, 115) for x in (30, 80, 130, 180, 225)]


def clean_frames(count=7, **options):
    return np.array([picture.luma for picture in dirty_shot(count, **options).truth], float)


def specks(level, radius=1.6):
    ys, xs = np.indices(SHAPE)
    return sum(
        level * (-1) ** n * np.exp(-(np.hypot(ys - y, xs - x) ** 2) / 2 / radius**2) for n, (y, x) in enumerate(PLACES)
    )


def ports(frames, pixel_format="grey8"):
    pictures = [picture_of(frame, FORMATS[pixel_format]) for frame in frames]
    return {"picture": pictures, "motion": run_stage(EstimateMotion, {"picture": pictures})}


def share_found(mask, places=PLACES):
    return np.mean([mask.pixels[place] for place in places])


@pytest.mark.parametrize("pixel_format", FORMATS)
def test_see_through_dirt_is_subtracted_and_the_grain_beneath_stays(pixel_format):
    truth = clean_frames(5)
    dirty = truth.copy()
    dirty[2] += specks(28, 2.5)
    given = ports(dirty, pixel_format)
    _, marks, masks = zip(*run_stage(DetectDirt, given), strict=True)
    restored, unsure = run_stage(RemoveDirt, {"picture": given["picture"], "marks": list(marks)})[2]
    error = restored.luma - truth[2]
    assert (error**2).sum() < ((dirty[2] - truth[2]) ** 2).sum() / 3
    assert np.array_equal(restored.luma[~masks[2].pixels], given["picture"][2].luma[~masks[2].pixels])
    assert unsure.pixels.sum() < masks[2].pixels.sum() / 5
    assert {label.method for label in restored.labels} == {"subtract"}
    ours, theirs = (cv2.Laplacian(luma, cv2.CV_64F)[masks[2].pixels] for luma in (restored.luma * 1.0, truth[2]))
    assert np.corrcoef(ours, theirs)[0, 1] > 0.85


def test_opaque_dirt_is_left_for_a_fill():
    frames = clean_frames(5)
    frames[2, 18:26, 60:67] = 10
    given = ports(frames)
    marks = [marks for _, marks, _ in run_stage(DetectDirt, given)]
    _, unsure = run_stage(RemoveDirt, {"picture": given["picture"], "marks": marks})[2]
    assert unsure.pixels[18:26, 60:67].all()
    assert [label.kind for label in unsure.labels] == ["dirt"]


def test_dirt_is_found_on_both_frames_that_blend_its_exposure():
    exposures = clean_frames(8)
    exposures[4] += specks(70)
    masks = [mask for mask, *_ in run_stage(DetectDirt, ports((exposures[:-1] + exposures[1:]) / 2))]
    assert min(share_found(masks[3]), share_found(masks[4])) >= 0.7
    assert max(share_found(masks[2]), share_found(masks[5])) < 0.2


def test_dirt_that_a_codec_carries_on_is_found_on_the_frames_that_it_reaches():
    frames = clean_frames(8, graininess=1)
    for frame, share in ((3, 1), (4, 0.5)):  # a starved encoder corrects only part of what it predicted
        frames[frame] += share * specks(70)
    encoder, decoder = av.CodecContext.create("libx264", "w"), av.CodecContext.create("h264", "r")
    encoder.height, encoder.width = SHAPE
    encoder.pix_fmt, encoder.options, encoder.thread_count = "yuv420p", {"qp": "27"}, 1
    planes = (np.vstack([frame.clip(0, 255), np.full_like(frame[::2], 128)]).astype(np.uint8) for frame in frames)
    given = [av.VideoFrame.from_ndarray(frame, format="yuv420p") for frame in planes]
    packets = [packet for frame in (*given, None) for packet in encoder.encode(frame)]
    coded = [frame.to_ndarray()[: SHAPE[0]] for packet in (*packets, None) for frame in decoder.decode(packet)]
    masks = [extent for *_, extent in run_stage(DetectDirt, ports(coded))]
    assert share_found(masks[3]) >= 0.8
    assert share_found(masks[4]) >= 0.5
    assert share_found(masks[2]) == 0


def test_short_faint_scratches_that_are_new_on_each_frame_are_subtracted():
    rng, truth = np.random.default_rng(0), clean_frames(5, graininess=2)
    dirty = truth.copy()
    for frame in dirty:
        for column in rng.uniform(10, SHAPE[1] - 10, 6):
            frame[rng.integers(70) :][:60] += rng.choice([-12, 12]) * np.exp(-((np.arange(SHAPE[1]) - column) ** 2))
    given = ports(dirty)
    masks, lines = zip(*run_stage(DetectScratches, given), strict=True)
    restored, _ = run_stage(RemoveScratches, {"picture": given["picture"], "lines": list(lines)})[2]
    assert ((restored.luma - truth[2]) ** 2).sum() < ((dirty[2] - truth[2]) ** 2).sum() / 2
    assert {label.kind for label in masks[2].labels} == {"scratch"}
    assert run_stage(DetectDirt, given)[2][0].pixels.sum() < masks[2].pixels.sum() / 5


def test_the_detectors_give_the_same_from_shared_marks_as_alone():
    given = ports([picture.luma for picture in dirty_shot(4).take([0, 1, 1, 2, 3]).damaged])
    shared = given | {"marks": run_stage(FindMarks, given)}
    for stage in (DetectDirt, DetectScratches):
        for (alone, *_), (together, *_) in zip(run_stage(stage, given), run_stage(stage, shared), strict=True):
            assert np.array_equal(alone.pixels, together.pixels)


def test_no_mark_is_found_outside_the_picture():
    frames = clean_frames(3)
    frames[1] += specks(70)
    outside = np.zeros(SHAPE, bool)
    outside[:, 110:] = True
    found = run_stage(FindMarks, ports(frames) | {"outside": [Mask(outside)] * 3})[1].candidates
    assert len(found) >= 5
    assert found.xs.max() < 110


def test_a_striking_mark_that_falls_just_short_is_a_suspect_and_is_left():
    frames = clean_frames(3)
    frames[1, 20:24, 60:64] = 10
    given = ports(frames)
    sensitivities = 2.0 ** -np.arange(0, 8, 0.5)
    given |= {"marks": run_stage(FindMarks, given)}
    masks = [run_stage(DetectDirt, given, sensitivity=sensitivity)[1][0] for sensitivity in sensitivities]
    first_left = next(mask for mask in masks if not mask.pixels[21, 61])
    assert masks[0].pixels[21, 61]
    assert [(label.kind, label.is_suspect) for label in first_left.labels] == [("dirt", True)]


def test_dust_of_two_pixels_is_found_on_a_4k_scan():
    rng, shape = np.random.default_rng(0), (2160, 4096)
    scene = cv2.resize(clean_frames(1, graininess=0)[0].astype(np.float32), (shape[1] + 16, shape[0]))
    grain = 3 * rng.standard_normal((shape[0] + 200, shape[1]), np.float32)
    frames = [scene[:, 5 * time :][:, : shape[1]] + grain[90 * time :][: shape[0]] for time in range(3)]
    places = [tuple(place) for place in rng.integers(20, np.subtract(shape, 20), (30, 2))]
    for y, x in places:
        frames[1][y : y + 2, x : x + 2] += 45 if frames[1][y, x] < 128 else -45
    mask, *_ = run_stage(DetectDirt, ports(frames))[1]
    assert share_found(mask, places) >= 0.85
    assert mask.pixels.sum() < 100 * len(places)
