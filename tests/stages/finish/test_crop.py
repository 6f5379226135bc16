import re

import numpy as np
import pytest

import reelmend
from films import read_film, same_frames, write_film
from harness import FORMATS, picture_of
from scans import BLACK, as_narrow_film, as_sound_print, in_gate
from weave import filmed, scenery

STILL = filmed(scenery(), [(0, 0, 0)] * 8)
SLIPS = [(0, 0), (5, 1), (-7, -2), (3, 0), (-2, 2), (8, -1), (0, 1), (-4, 0)]
JOB = """version: 1
stages:
  film: {use: decode, path: in.mkv}
  framing: {use: find_framing, picture: film}
  crop: {use: crop, picture: film, framing: framing}
  master: {use: encode, picture: crop, path: out.mkv}
"""


@pytest.fixture
def cropped(tmp_path):
    def run(scans, settings=(), pixel_format="grey8", **options):
        planes = [picture_of(frame, FORMATS[pixel_format]).planes for frame in scans]
        write_film(tmp_path / "in.mkv", planes, pixel_format.replace("grey8", "gray"))
        (tmp_path / "job.yaml").write_text(JOB)
        reelmend.run(tmp_path / "job.yaml", settings=dict(settings), workers=1, overwrite=True, **options)
        return np.array([planes[0] for planes in read_film(tmp_path / "out.mkv")])

    return run


def test_a_film_without_borders_keeps_every_sample(cropped):
    assert same_frames(cropped(STILL), [picture_of(frame).luma for frame in STILL])


@pytest.mark.parametrize("pixel_format", ["grey8", "yuv420p", "yuv411p"])
def test_a_rounded_gate_goes_at_an_even_size(cropped, pixel_format):
    result = cropped([in_gate(frame, 11, 5, 8, 6, radius=12) for frame in STILL], pixel_format=pixel_format)
    assert (result != BLACK).all(axis=0).mean() > 0.999
    assert result.shape[1] % 2 == result.shape[2] % 2 == 0
    assert result.shape[1] >= 85 - 16 and result.shape[2] >= 109 - 20


def test_the_printed_settings_give_the_same_crop(cropped):
    frames, notices = [in_gate(frame, 11, 5, 8, 6) for frame in STILL], []
    found = cropped(frames, notice=notices.append)
    left, top, width, height = map(int, re.findall(r"\d+", re.search(r"framing.box=(.*?\])", "".join(notices))[1]))
    assert np.array_equal(cropped(frames, {"framing.box": [left, top, width, height]}), found)
    stated = cropped(frames, {"framing.box": [20, 10, 60, 40], "framing.margin": 2})
    assert np.array_equal(stated[0], picture_of(frames[0]).luma[12:48, 22:78])


def test_a_part_of_a_film_has_the_crop_of_the_whole(cropped):
    frames = [in_gate(frame, left=10 + 4 * (number > 1)) for number, frame in enumerate(STILL)]
    assert np.array_equal(cropped(frames, frames="0:2"), cropped(frames)[:2])


def test_a_letterbox_that_half_the_film_fills_stays(cropped):
    assert cropped([in_gate(frame, 0, 12, 0, 12) for frame in STILL[:4]] + STILL[4:]).shape[1:] == STILL[0].shape


def test_perforations_and_a_track_go(cropped):
    rng = np.random.default_rng(0)
    assert cropped([as_sound_print(frame, rng) for frame in STILL]).shape[1:] == (92, 124)


def test_a_raw_scan_is_registered_on_its_perforations(cropped):
    frames = [as_narrow_film(frame, slip) for frame, slip in zip(STILL, SLIPS, strict=True)]
    assert cropped(frames).std(axis=0).mean() < 2
    assert cropped(frames, {"framing.register_frames": False}).std(axis=0).mean() > 10


def test_a_scan_without_perforations_is_registered_on_its_frame_lines(cropped):
    strips = [np.tile(np.pad(frame, ((0, 4), (0, 0)), constant_values=BLACK), (3, 1)) for frame in STILL]
    result = cropped([strip[76 - down :][:144] for strip, (down, _) in zip(strips, SLIPS, strict=True)])
    assert 88 <= result.shape[1] <= 96
    assert result.std(axis=0).mean() < 2


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"framing.box": [100, 0, 40, 40]}, "does not fit in a 128x96"), ({"framing.margin": 45}, "leaves under 16")],
)
def test_an_impossible_crop_is_refused(cropped, settings, cause):
    with pytest.raises(reelmend.InputError, match=cause):
        cropped(STILL, settings)
