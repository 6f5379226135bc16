"""Finding, storing and exporting repairs, without a job."""

import csv
import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import reelmend
from harness import FORMATS
from reelmend import InputError, Label, Mask, Picture, PixelFormat
from reelmend.engine.fields import field_of, weave
from reelmend_stages.masks.adjust import Adjustments
from reelmend_stages.masks.combine import combine
from reelmend_stages.review.leads import worst_suspects
from reelmend_stages.review.ledger import FilmFile, Header, Layout, Ledger, LedgerWriter, find_repairs
from reelmend_stages.review.ledger.export import export
from reelmend_stages.review.ledger.suspects import MOST_SUSPECTS, find_suspects

GREY = PixelFormat("grey")
EVERY_FORMAT = FORMATS | {
    "yuv410p": PixelFormat("yuv", 8, (4, 4)),
    "log10": PixelFormat("rgb", 10, log=True),
    "half": PixelFormat("rgb", 16, is_float=True),
    "float": PixelFormat("grey", 32, is_float=True),
}


def noise(rng, pixel_format, shape):
    """Any bits that the format can hold, so floats include NaNs of all kinds."""
    if pixel_format.is_float:
        return np.frombuffer(rng.bytes(shape[0] * shape[1] * pixel_format.depth // 8), pixel_format.dtype).reshape(
            shape
        )
    return rng.integers(0, pixel_format.peak + 1, shape).astype(pixel_format.dtype)


def bits(picture):
    return [plane.tobytes() for plane in (*picture.planes, picture.alpha) if plane is not None]


def header(shape, pixel_format=GREY, interlaced=False, **fields):
    height, width = shape
    clip = Layout(width=width, height=height, frames=99, rate=Fraction(24), format=pixel_format, interlaced=interlaced)
    return Header(clip=clip, **fields)


def marked(shape, *marks):
    """A mask from (kind, confidence, top, left, height, width)."""
    pixels = np.zeros(shape, bool)
    for *_, top, left, height, width in marks:
        pixels[top : top + height, left : left + width] = True
    return Mask(pixels, tuple(Label(np.ones(size, bool), y, x, kind, sure) for kind, sure, y, x, *size in marks))


def brightened(picture, mask, method):
    planes = (picture.planes[0] + np.uint8(10) * mask.pixels, *picture.planes[1:])
    return picture.repaired(replace(picture, planes=planes), mask, method)


def black(shape=(40, 60)):
    return Picture((np.zeros(shape, np.uint8),), GREY)


def speckled(count):
    """A frame's repairs, each of one pixel."""
    mask = marked((40, 60), *(("dirt", 0.75, n // 60, n % 60, 1, 1) for n in range(count)))
    return find_repairs(black(), brightened(black(), mask, "ar"), 0)


def write(folder, frames, start=0, **fields):
    with LedgerWriter(folder, header((40, 60), **fields), start) as writer:
        for repairs in frames:
            writer.add(repairs)
    return Ledger(folder)


@pytest.mark.parametrize("interlaced", [False, True])
@pytest.mark.parametrize("pixel_format", EVERY_FORMAT.values(), ids=EVERY_FORMAT)
def test_any_change_to_any_plane_is_undone_bit_for_bit(tmp_path, pixel_format, interlaced):
    rng, shape = np.random.default_rng(1), (37, 301)
    old = [noise(rng, pixel_format, size) for size in [*pixel_format.plane_shapes(*shape), shape]]
    original, results = Picture(tuple(old[:-1]), pixel_format, old[-1]), []
    for share in (0, 0.001, 0.05, 1):
        new = [np.where(rng.random(p.shape) < share, noise(rng, pixel_format, p.shape), p) for p in old]
        results.append(Picture(tuple(new[:-1]), pixel_format, new[-1]))
    with LedgerWriter(tmp_path, header(shape, pixel_format, interlaced)) as writer:
        for frame, restored in enumerate(results):
            writer.add(find_repairs(original, restored, frame, interlaced=interlaced))
    ledger = Ledger(tmp_path)
    assert ledger.counts[0] == 0
    for frame, restored in enumerate(results):
        assert bits(ledger.repairs(frame).undo(restored)) == bits(original)


@pytest.mark.parametrize("pixel_format", FORMATS.values(), ids=FORMATS)
def test_the_masks_are_the_changed_cells_that_a_plain_loop_finds(pixel_format):
    rng, shape, (down, across) = np.random.default_rng(2), (23, 271), pixel_format.subsampling
    old = [noise(rng, pixel_format, size) for size in pixel_format.plane_shapes(*shape)]
    new = [plane ^ (rng.random(plane.shape) < 0.004) for plane in old]
    label = Label(rng.random((9, 200)) < 0.5, 5, 31, "dirt", 0.9)
    changed, labelled, found, dirt = np.zeros((4, *shape), int)
    for plane, (one, other) in enumerate(zip(old, new, strict=True)):
        for y, x in np.argwhere(one != other):
            y, x = (y * down, x * across) if plane else (y - y % down, x - x % across)
            changed[y : y + down, x : x + across] = 1
    for y, x in np.argwhere(label.pixels) + np.array([label.top, label.left]):
        labelled[y - y % down :, x - x % across :][:down, :across] = 1
    for repair in find_repairs(Picture(tuple(old), pixel_format), Picture(tuple(new), pixel_format, None, (label,)), 0):
        found[repair.box.slices] += repair.mask
        dirt[repair.box.slices] += repair.mask * (repair.kind == "dirt")
        assert repair.area == repair.mask.sum()
    assert np.array_equal(found, changed)
    assert dirt.any() and np.array_equal(dirt, changed & labelled)


def test_dirt_on_a_scratch_is_a_repair_of_its_own_and_undoing_one_renames_no_other():
    painted = Mask(marked((40, 60), ("", 0, 30, 40, 5, 9)).pixels)
    picture = brightened(black(), painted, "multiscale")
    picture = brightened(picture, marked((40, 60), ("scratch", 0.75, 0, 10, 40, 2)), "subtract")
    picture = brightened(picture, marked((40, 60), ("dirt", 0.5, 4, 8, 3, 6)), "spacetime")
    repairs = find_repairs(black(), picture, 7)
    assert [(r.id, r.kind, r.method, r.area, r.change) for r in repairs] == [
        ("f7x10y0", "scratch", "subtract", 74, 10),
        ("f7x8y4", "dirt", "spacetime", 18, 13),
        ("f7x40y30", "painted", "multiscale", 45, 10),
    ]
    np.testing.assert_equal([repair.confidence for repair in repairs], [0.75, 0.5, np.nan])
    for flags in np.eye(3, dtype=bool):
        left = find_repairs(black(), repairs.only(flags).undo(picture), 7)
        assert left.rows.tobytes() != repairs.rows.tobytes() and left.ids == repairs.only(~flags).ids


def test_marks_keep_their_labels_when_masks_are_combined_and_grown():
    masks = [marked((40, 60), ("dirt", 0.5, 0, 0, 3, 3)), marked((40, 60), ("scratch", 0.75, 5, 30, 30, 1))]
    repairs = find_repairs(black(), brightened(black(), Adjustments(grow=3).adjust(combine(masks)), "ar"), 0)
    assert [(repair.kind, tuple(repair.box)) for repair in repairs] == [
        ("dirt", (0, 0, 6, 6)),
        ("scratch", (2, 27, 38, 34)),
    ]


def test_a_speck_that_both_fields_found_is_one_repair():
    fields = [
        brightened(field_of(black(), field), marked((20, 60), ("dirt", sure, 5, 8, 3, 4)), "ar")
        for field, sure in enumerate([0.5, 0.75])
    ]
    woven = weave(*fields)
    for picture in (woven, weave(field_of(woven, 0), field_of(woven, 1))):
        [repair] = find_repairs(black(), picture, 0, interlaced=True)
        assert (tuple(repair.box), repair.kind, repair.confidence) == ((10, 8, 16, 12), "dirt", 0.75)


def test_a_long_table_comes_in_batches_of_whole_frames_and_is_the_same_however_it_was_divided(tmp_path):
    frames = [speckled(count) for count in (0, 1500, 7)] * 7
    whole = write(tmp_path / "whole", frames, start=5)
    with LedgerWriter(tmp_path / "joined", header((40, 60)), 5) as writer:
        for start in range(0, len(frames), 4):
            writer.append(write(tmp_path / str(start), frames[start : start + 4], start=5 + start))
    for file in whole.path.iterdir():
        assert file.read_bytes() == (tmp_path / "joined" / file.name).read_bytes()
    assert [len(batch) for batch in whole.batches()] == [4514, 4521, 1514]
    assert [len(whole.repairs(frame)) for frame in reversed(whole.frames)] == [7, 1500, 0] * 7


@pytest.mark.parametrize("harm", ["flip", "cut", "delete"])
@pytest.mark.parametrize("name", ["frames.bin", "repairs.bin", "samples.bin", "ledger.json"])
def test_a_damaged_ledger_is_refused_in_plain_words(tmp_path, name, harm):
    write(tmp_path, [speckled(50)])
    data = bytearray((tmp_path / name).read_bytes())
    data[len(data) // 2] ^= 0x81
    (tmp_path / name).write_bytes(data if harm == "flip" else data[: len(data) // 2])
    if harm == "delete":
        (tmp_path / name).unlink()
    with pytest.raises(InputError, match=f"{name} is damaged|is not a ledger"):
        Ledger(tmp_path).repairs(0)


def test_a_newer_ledger_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"version 3.*Upgrade"):
        write(tmp_path, [speckled(1)], version=3)


def test_exports_list_every_repair_and_no_name_becomes_a_formula(tmp_path):
    name = "=1+1;@SUM(A1)\t-2,é\udce9.mkv"
    other = find_repairs(black(), replace(black(), planes=(np.eye(40, 60, dtype=np.uint8),)), 0)
    frames = [replace(speckled(2), kinds=["+dirt"]), other]
    ledger = write(tmp_path / "ledger", frames, start=24, input=FilmFile(path=name), timecode="01:00:00:00")
    for suffix in ("csv", "json"):
        export(ledger, tmp_path / f"list.{suffix}")
    with (tmp_path / "list.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(row["id"], row["timecode"], row["kind"], row["confidence"]) for row in rows] == [
        ("f24x0y0", "01:00:01:00", "'+dirt", "0.75"),
        ("f24x1y0", "01:00:01:00", "'+dirt", "0.75"),
        ("f25x0y0", "01:00:01:01", "other", ""),
    ]
    assert rows[0]["film"] == r"'=1+1;'@SUM(A1)\t-2,é\udce9.mkv"
    listed = json.loads((tmp_path / "list.json").read_text())
    assert listed["input"]["path"] == name
    assert [(one["kind"], one["confidence"], one["area"]) for one in listed["repairs"][1:]] == [
        ("+dirt", 0.75, 1),
        ("other", None, 40),
    ]
    for path, why in [("list.csv", "already exists"), ("list.txt", ".csv or .json"), ("ledger/ledger.json", "inside")]:
        with pytest.raises(InputError, match=why):
            export(ledger, tmp_path / path)


def test_a_repair_that_is_partly_corrected_counts_only_its_invented_pixels(tmp_path):
    stain, core = marked((40, 60), ("stain", 0.9, 0, 0, 10, 10)), Mask(marked((40, 60), ("", 0, 2, 2, 3, 3)).pixels)
    picture = brightened(brightened(black(), stain, "correct"), core, "ar")
    picture = brightened(picture, marked((40, 60), ("dirt", 0.5, 20, 20, 2, 2)), "spacetime")
    ledger = write(tmp_path, [find_repairs(black(), picture, 0)])
    repairs = ledger.repairs(0)
    assert [repair.method for repair in repairs] == ["correct", "spacetime"]
    assert ledger.invented.tolist() == [repairs.invented] == [9 + 4] and repairs.only([False, True]).invented == 4
    again = find_repairs(black(), replace(picture, labels=repairs.labels()), 0)
    assert [repair[:-1] for repair in again] == [repair[:-1] for repair in repairs] and again.invented == 9 + 4


def test_the_likeliest_suspects_are_kept_with_their_pixels_and_listed_worst_first(tmp_path):
    rng, picture = np.random.default_rng(0), brightened(black(), marked((40, 60), ("", 0, 10, 0, 1, 3)), "ar")
    shapes = [np.vstack([np.ones(3, bool), rng.random(3) < 0.5]) for _ in range(200)]
    labels = [
        Label.suspect("dirt", shape, n // 20 * 2, n % 20 * 3, -abs(n - 110) / 50) for n, shape in enumerate(shapes)
    ]
    with LedgerWriter(tmp_path / "ledger", header((40, 60))) as writer:
        writer.add(speckled(1))
        writer.add(speckled(1), suspects=find_suspects(labels, picture, 1))
    ledger = Ledger(tmp_path / "ledger")
    kept = ledger.suspects(1).labels()
    assert len(kept) == MOST_SUSPECTS and (kept[0].top, kept[0].left, kept[0].confidence) == (10, 30, 0.5)
    assert all(label.pixels.sum() == shapes[label.top // 2 * 20 + label.left // 3].sum() for label in kept)
    assert [lead["id"] for lead in worst_suspects(ledger, ledger.frames, 1)] == ["sf1x0y10"]  # the one that shows
    assert reelmend.export(ledger.path, tmp_path / "list.csv", suspects=True) == MOST_SUSPECTS
    assert (tmp_path / "list.csv").read_text().splitlines()[1].startswith("sf1x30y10,1,")
