import av
import numpy as np
import pytest
from PIL import Image

import reelmend
from films import make_frames, read_film, read_sound, write_film

SPECK = np.s_[30:34, 40:46]
MAGENTA = [255, 0, 200]


def compare(folder, output, *, films=("before.mkv", "after.mkv"), options="", frames=None):
    (folder / "job.yaml").write_text(f"""
version: 1
stages:
  before: {{use: decode, path: {films[0]}}}
  after: {{use: decode, path: {films[1]}}}
  drawn: {{use: import_mask, path: mask.png}}
  compare: {{use: compare, picture: after, original: before, {options}}}
  viewing: {{use: encode, picture: compare, path: {output}}}
""")
    reelmend.run(folder / "job.yaml", frames=frames)
    return folder / output


def screens(path):
    return [np.dstack([red, green, blue]) for green, blue, red in read_film(path)]


@pytest.fixture
def pair(tmp_path):
    """Films that differ by a speck, as RGB."""
    after = make_frames(4, "gbrp")
    before = [[plane.copy() for plane in planes] for planes in after]
    for planes in before:
        for plane in planes:
            plane[SPECK] = 0
    write_film(tmp_path / "before.mkv", before, "gbrp", sound=True)
    write_film(tmp_path / "after.mkv", after, "gbrp")
    return screens(tmp_path / "before.mkv"), screens(tmp_path / "after.mkv")


def test_side_by_side_holds_both_films_and_the_sound_for_the_frames_asked(tmp_path, pair):
    output = compare(tmp_path, "out.mkv", options="labels: false", frames="1:3")
    assert np.array_equal(screens(output), np.concatenate(pair, axis=2)[1:3])
    assert len(read_sound(output)[1]) == pytest.approx(4000, abs=960)


@pytest.mark.parametrize(("mask", "marked"), [("", SPECK), ("mask: drawn", np.s_[10:20, 5:9])])
def test_the_overlay_marks_the_mask_or_else_what_differs(tmp_path, pair, mask, marked):
    inside, near = np.zeros((2, 48, 64), bool)
    inside[marked] = near[tuple(slice(side.start - 1, side.stop + 1) for side in marked)] = True
    Image.fromarray(inside).save(tmp_path / "mask.png")
    shown = screens(compare(tmp_path, "out.mkv", options=f"view: overlay, labels: false, {mask}"))[0]
    assert np.array_equal((shown != pair[0][0]).any(axis=2), near)
    assert np.array_equal((shown == MAGENTA).all(axis=2), near & ~inside)


def test_an_mp4_of_turned_pictures_is_upright_and_keeps_their_colour(tmp_path):
    stored, exif = np.zeros((64, 96, 3), np.uint8), Image.Exif()
    stored[:, 48:], exif[0x0112] = (200, 40, 30), 6  # shown a quarter turn clockwise, so red is at the bottom
    Image.fromarray(stored).save(tmp_path / "turned.png", exif=exif)
    with av.open(compare(tmp_path, "out.mp4", films=["turned.png"] * 2)) as film:
        frame = next(film.decode(video=0))
    shown = frame.to_ndarray(format="rgb24").astype(int)
    assert (shown.shape, frame.rotation) == ((96, 128, 3), 0)
    assert np.abs(shown[60:] - (200, 40, 30)).max() < 8
    assert shown[:20, :64].max() > 150 and shown[25:40].max() < 16  # a label, on black


@pytest.mark.parametrize("preset", ["archive", "dirt", "scratches", "fill"])
def test_restore_writes_a_comparison_with_every_preset(tmp_path, pair, preset):
    Image.fromarray((pair[0][0] != pair[1][0]).any(axis=2)).save(tmp_path / "mask.png")
    film, master, viewing = (tmp_path / name for name in ("before.mkv", "out.mkv", "try.mkv"))
    options = {"settings": {"compare.labels": False}, "mask": tmp_path / "mask.png" if preset == "fill" else None}
    reelmend.restore(film, master, preset=preset, compare=viewing, frames="1:3", **options)
    assert np.array_equal(screens(viewing), np.concatenate([pair[0][1:3], screens(master)], axis=2))
