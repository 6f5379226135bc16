import numpy as np
import pytest
from PIL import Image

import reelmend
from films import SAMPLE_RATE, make_frames, read_film, read_sound, read_times, same_frames, write_film

FRAMES = make_frames(10)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run in.mkv through stages whose last is called `last`, into out.mkv."""
    monkeypatch.chdir(tmp_path)

    def run(*stages):
        lines = ["film: {use: decode, path: in.mkv}", *stages, "out: {use: encode, picture: last, path: out.mkv}"]
        (tmp_path / "job.yaml").write_text("\n  ".join(["version: 1\nstages:", *lines]))
        reelmend.run("job.yaml", workers=1, chunk_frames=4)
        return read_film("out.mkv")

    return run


@pytest.mark.parametrize(("pixel_format", "cell"), [("yuva420p", 2), ("gbrp16le", 1), ("gray10le", 1)])
def test_the_old_samples_stay_and_the_mask_is_all_that_is_new(run, tmp_path, pixel_format, cell):
    frames = make_frames(3, pixel_format, 33, 21)
    write_film("in.mkv", frames, pixel_format)
    grown = run(
        "last: {use: extend, picture: film, left: 4, top: 2, right: 5, bottom: 3, before: 1, after: 2}",
        "saved: {use: save_mask, mask: last.mask, path: masks}",
    )
    assert [frame[0].shape for frame in grown] == [(26, 42)] * 6
    for new, old in zip(grown[1:4], frames, strict=True):
        for big, small, step in zip(new, old, (1, cell, cell, 1), strict=False):
            assert np.array_equal(big[2 // step :, 4 // step :][: len(small), : small.shape[1]], small)
    expected = np.ones((6, 26, 42), bool)
    expected[1:4, 2 : 22 + cell, 4 : 36 + cell] = False  # a fill must not change chroma that old pixels share
    assert np.array_equal([np.asarray(Image.open(file)) > 0 for file in sorted(tmp_path.glob("masks/*.png"))], expected)


def test_new_frames_keep_the_timing_and_the_sound_in_step(run):
    times = [0, 40, 80, 160, 200, 240, 320, 360, 400, 440]
    write_film("in.mkv", FRAMES, rate=25, times=times, sound=True)
    run("last: {use: extend, picture: film, before: 5, after: 2}")
    shown, (start, sound) = read_times("out.mkv"), read_sound("out.mkv")
    assert shown == pytest.approx([0, 0.04, 0.08, 0.12, 0.16, *(0.2 + time / 1000 for time in times), 0.68, 0.72])
    assert start == pytest.approx(0.2)
    assert np.array_equal(sound, read_sound("in.mkv")[1])


def test_trim_cuts_the_sound_with_the_frames(run):
    write_film("in.mkv", FRAMES, rate=25, sound=True)
    assert same_frames(run("last: {use: trim, picture: film, frames: '2:', drop_last: 3}"), FRAMES[2:7])
    start, sound = read_sound("out.mkv")
    assert start == read_times("out.mkv")[0] == 0
    assert np.array_equal(sound, read_sound("in.mkv")[1][2 * SAMPLE_RATE // 25 : 7 * SAMPLE_RATE // 25])


def test_a_loop_ends_with_the_opening_frames(run):
    write_film("in.mkv", FRAMES)
    looped = run("last: {use: extend, picture: film, after: 2, loop_to: film, overlap: 3}")
    assert same_frames(looped, FRAMES + FRAMES[-1:] * 2 + FRAMES[:3])


@pytest.mark.parametrize(
    ("stage", "words"),
    [
        ("use: extend, left: 3", "multiple of 2, such as 4"),
        ("use: extend, right: 20000", "20064x48"),
        ("use: extend, loop_to: film", "Set `after`"),
        ("use: extend, loop_to: film, after: 2, overlap: 11", "11 frames, but `loop_to` has 10"),
        ("use: trim, drop_last: 10", "none of 10 frames"),
    ],
)
def test_what_cannot_be_done_is_refused(run, stage, words):
    write_film("in.mkv", FRAMES)
    with pytest.raises(reelmend.InputError, match=words):
        run(f"last: {{picture: film, {stage}}}")
