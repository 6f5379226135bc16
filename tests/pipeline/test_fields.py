"""Interlaced film, through real files and the default preset."""

import numpy as np
import pytest
from PIL import Image

import reelmend
from films import read_film, same_frames, write_film
from harness import FORMATS
from reelmend import Picture
from reelmend.engine.fields import field_of, weave
from shots import dirty_shot

FRAMES, SHAPE = 6, (144, 192)


def combed(pictures):
    """Each pair of pictures as the two fields of a frame."""
    frames = [[plane.copy() for plane in picture.planes] for picture in pictures[::2]]
    for planes, later in zip(frames, pictures[1::2], strict=True):
        for plane, other in zip(planes, later.planes, strict=True):
            plane[1::2] = other[1::2]
    return frames


def write_interlaced(path, frames):
    options = {"x264-params": "tff=1", "qp": "0", "preset": "ultrafast"}
    return write_film(path, frames, codec="libx264", options=options, rate=25)


def restore(source, output, **options):
    reelmend.restore(source, output, workers=1, **options)
    return read_film(output)


def error(frames, truth):
    return np.mean([(a[0].astype(float) - b[0]) ** 2 for a, b in zip(frames, truth, strict=True)])


@pytest.fixture(scope="module")
def shot():
    return dirty_shot(2 * FRAMES, shape=SHAPE)


@pytest.mark.parametrize("height", range(4, 9))
@pytest.mark.parametrize("name", FORMATS)
def test_fields_are_whole_pictures_and_weave_back_exactly(name, height):
    rng, pixel_format = np.random.default_rng(0), FORMATS[name]
    shapes = [*pixel_format.plane_shapes(height, 7), (height, 7)]
    *planes, alpha = (rng.integers(256, size=shape, dtype=pixel_format.dtype) for shape in shapes)

    fields = [field_of(Picture(tuple(planes), pixel_format, alpha), field) for field in (0, 1)]

    assert all([plane.shape for plane in field.planes] == pixel_format.plane_shapes(*field.shape) for field in fields)
    assert same_frames([[*weave(*fields).planes, weave(*fields).alpha]], [[*planes, alpha]])


@pytest.mark.parametrize("on_both_fields", [False, True])
def test_dirt_goes_and_nothing_outside_the_saved_mask_changes(folder, shot, on_both_fields):
    order = np.arange(2 * FRAMES) // 2 if on_both_fields else range(2 * FRAMES)
    truth, damaged = map(combed, shot.take(order)[:2])

    restored = restore(write_interlaced("in.mkv", damaged), "out.mkv", save_mask="masks")

    assert error(restored, truth) < error(damaged, truth) / 5
    for path, before, after in zip(sorted((folder / "masks").glob("*.png")), damaged, restored, strict=True):
        mask = np.asarray(Image.open(path)) > 0
        # Rows 0 and 2 share the first row of chroma, and rows 1 and 3 the second.
        chroma = mask.reshape(-1, 2, 2, SHAPE[1] // 2, 2).any(axis=(1, 4)).reshape(before[1].shape)
        for old, new, where in zip(before, after, (mask, chroma, chroma), strict=True):
            assert np.array_equal(old[~where], new[~where])


def test_the_combed_edges_of_a_clean_pan_are_left_alone(folder):
    clean = combed(dirty_shot(4 * FRAMES, shape=SHAPE).truth[::2])
    # No other frame shows what pans into the last one, so that can pass for dirt.
    assert same_frames(restore(write_interlaced("in.mkv", clean), "out.mkv")[:-1], clean[:-1])


def test_chunks_and_ranges_give_the_same_frames(folder, shot):
    source = write_interlaced("in.mkv", combed(shot.damaged))
    whole = restore(source, "whole.mkv")
    assert same_frames(restore(source, "chunked.mkv", chunk_frames=2), whole)
    assert same_frames(restore(source, "part.mkv", frames="3:5"), whole[3:5])


@pytest.mark.parametrize(("tagged", "override"), [(True, None), (False, True), (True, False)])
def test_a_fill_takes_from_its_own_field_unless_the_film_is_progressive(folder, tagged, override):
    height = 48 if tagged else 47
    stripes = [np.full(shape, 60, np.uint8) for shape in FORMATS["yuv420p"].plane_shapes(height, 64)]
    mask = np.zeros((height, 64), np.uint8)
    mask[21:34:2, 8:56] = 255  # only the bottom field is masked
    for plane in stripes:
        plane[1::2] = 180
    damaged = [np.where(mask, 0, stripes[0]).astype(np.uint8), *stripes[1:]]
    Image.fromarray(mask).save("mask.png")
    (write_interlaced if tagged else write_film)("in.mkv", [damaged] * 2)
    (folder / "job.yaml").write_text("""
version: 1
stages:
  film: {use: decode, path: in.mkv}
  hole: {use: import_mask, path: mask.png}
  fill: {use: ar, picture: film, mask: hole}
  out: {use: encode, picture: fill, path: out.mkv}
""")

    reelmend.run("job.yaml", workers=1, settings={"film.interlaced": override})

    assert same_frames(read_film("out.mkv"), [stripes] * 2) == (override is not False)


def test_the_user_is_told_once_although_two_stages_work_by_field(folder, shot):
    write_interlaced("in.mkv", combed(shot.damaged))
    Image.new("L", shot.damaged[0].shape[::-1], 255).save("mask.png")
    reelmend.init("job.yaml", "in.mkv", "out.mkv", mask="mask.png")
    said = []
    outline = reelmend.check("job.yaml", notice=said.append)
    assert [step.use for step in outline.steps].count("motion") == 2
    assert sum("field by field" in text for text in said) == 1


def test_a_stage_that_needs_whole_frames_gets_their_motion(folder, shot):
    write_interlaced("in.mkv", combed(shot.damaged))
    job = """
version: 1
stages:
  film: {use: decode, path: in.mkv}
  motion: {use: motion, picture: film}
  steady: {use: stabilise, picture: film, motion: motion}
  out: {use: encode, picture: steady, path: %s.mkv}
"""
    for name, interlaced in (("fields", True), ("frames", False)):
        (folder / "job.yaml").write_text(job % name)
        reelmend.run("job.yaml", workers=1, settings={"film.interlaced": interlaced})
    assert same_frames(read_film("fields.mkv"), read_film("frames.mkv"))
