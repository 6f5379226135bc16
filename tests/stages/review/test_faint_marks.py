"""A worn print: hundreds of faint marks on every frame, which are subtracted and not filled."""

import io
import shutil
from fractions import Fraction

import numpy as np
import pytest
from PIL import Image

import reelmend
from films import make_frames, read_film, same_frames, write_film
from reelmend import Label, Picture, PixelFormat
from reelmend_stages.review.app.edits import EDIT
from reelmend_stages.review.app.pictures import picture_of
from reelmend_stages.review.app.session import Session
from reelmend_stages.review.ledger import Header, Layout, Ledger, LedgerWriter, find_repairs
from reelmend_stages.review.report.lasting import other_showings
from reviewing import changed_pixels
from soiled import candidate, finding

FRAMES, SHAPE = 6, (96, 128)
QUIET = {"workers": 1, "notice": lambda message: None}


def mark(levels, odds, *parts):
    pixels = np.zeros(SHAPE, bool)
    for part in parts:
        pixels[part] = True
    return candidate(pixels, levels, odds)


SPECKS = [mark(2, 9, np.s_[y : y + 2, x : x + 2]) for y in range(20, 80, 4) for x in range(20, 100, 4)]
CORNER = mark(2, 9, np.s_[8:88, 10:12], np.s_[8:10, 10:110])  # its box holds all the specks
PLAIN, DOUBTED = mark(12, 9, np.s_[40:46, 112:118]), mark(30, 0, np.s_[60:66, 112:118])


def worn():
    marks = sum([*SPECKS, CORNER, PLAIN], DOUBTED)
    return finding(lambda _: marks)


def restore(folder, name, **options):
    ledger = folder / f"{name}.ledger"
    reelmend.restore(folder / "in.mkv", folder / f"{name}.mkv", preset="dirt", ledger=ledger, **QUIET, **options)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("worn")
    write_film(folder / "in.mkv", make_frames(FRAMES, "yuv420p", *SHAPE[::-1]))
    with worn():
        restore(folder, "out", settings={"area.enabled": False})
    return folder


def test_they_are_recorded_as_subtracted_and_nothing_as_invented(finished):
    ledger = Ledger(finished / "out.ledger")
    assert ledger.counts.tolist() == [len(SPECKS) + 2] * FRAMES and len(SPECKS) == 300
    assert ledger.methods == ["subtract"] and not ledger.invented.any()
    assert ledger.suspects(2).ids == ["sf2x112y60"]


def test_the_overlay_keeps_the_faint_ones_apart(finished):
    view = Session(finished / "out.ledger").view(2)
    faint, plain = (
        np.asarray(Image.open(io.BytesIO(picture_of(view, side, None)[0]))) for side in ("faint", "repairs")
    )
    assert np.array_equal(np.nonzero(plain), (PLAIN.ys, PLAIN.xs))
    assert np.array_equal(faint ^ plain, changed_pixels(finished / "in.mkv", finished / "out.mkv")[2])


def test_a_click_finds_a_repair_by_its_pixels_and_not_its_box(finished):
    view = Session(finished / "out.ledger").view(2)
    assert view.repair_at(10.5, 50, 0) == view.repair_at(13.5, 50, 2) == "f2x10y8"
    assert view.repair_at(22.9, 21, 5) == "f2x20y20" and view.repair_at(23.1, 21, 5) == "f2x24y20"
    assert view.repair_at(16, 50, 3) is None


def test_a_rejection_and_a_sensitivity_give_what_a_fresh_run_gives_and_revert(finished, tmp_path):
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)
    louder = {"do": "sensitivity", "detector": "dirt", "start": 3, "stop": 5, "value": 2}
    session = Session(tmp_path / "out.ledger")
    with worn():
        for edit in [{"do": "reject", "frame": frame, "id": f"f{frame}x10y8"} for frame in (1, 4)] + [louder]:
            session.edit(EDIT.validate_python(edit))
        shown = session.view(4).after()[0].planes[0]
        reelmend.apply(tmp_path / "out.ledger", tmp_path / "final.mkv", **QUIET)
        restore(tmp_path, "fresh", settings={"area.enabled": False}, decisions=tmp_path / "out.decisions.json")

    final, expected = read_film(tmp_path / "final.mkv"), np.zeros((FRAMES, *SHAPE), bool)
    for frame, changed in [(1, CORNER), (4, CORNER), (3, DOUBTED), (4, DOUBTED)]:
        expected[frame, changed.ys, changed.xs] = True
    assert np.array_equal(changed_pixels(tmp_path / "out.mkv", tmp_path / "final.mkv"), expected)
    assert same_frames(final, read_film(tmp_path / "fresh.mkv")) and np.array_equal(shown, final[4][0])
    for file in (tmp_path / "fresh.ledger").glob("*.bin"):
        assert file.read_bytes() == (tmp_path / "final.ledger" / file.name).read_bytes(), file.name
    reelmend.revert(tmp_path / "final.mkv", tmp_path / "back.mkv", ledger=tmp_path / "final.ledger", workers=1)
    assert same_frames(read_film(tmp_path / "back.mkv"), read_film(tmp_path / "in.mkv"))


@pytest.mark.parametrize(("method", "invented"), [("subtract", 400), ("correct", 360)])
def test_a_fill_is_still_invented_once_a_streak_is_subtracted_from_it(method, invented):
    """`correct` goes back to the scanned samples, as it does under a stain."""
    grey, plane = PixelFormat("grey"), np.zeros((64, 64), np.uint8)
    plane[10:30, 10:30] = plane[:, 20:22] = 9
    fill = Label(np.ones((20, 20), bool), 10, 10, "damage", 1, "spacetime")
    streak = Label(np.ones((64, 2), bool), 0, 20, "scratch", 1, method)
    original = Picture((plane * 0,), grey)
    repairs = find_repairs(original, Picture((plane,), grey, None, (fill, streak)), 0)
    again = find_repairs(original, Picture((plane,), grey, None, repairs.labels()), 0)
    assert repairs.invented == again.invented == invented and [one.method for one in again] == [method, "spacetime"]


def test_a_long_scratch_lasts_and_brief_streaks_in_about_one_place_do_not(tmp_path):
    shape, grey = (360, 480), PixelFormat("grey")
    clip = Layout(width=480, height=360, frames=FRAMES, rate=Fraction(24), format=grey)
    with LedgerWriter(tmp_path, Header(clip=clip)) as writer:
        for frame in range(FRAMES):
            scratch = (10 * frame, 20 + frame % 2, 30 if frame == 2 else 250, 3)
            streak, band = (100 + 25 * frame, 100 + frame, 60, 4), (0, 200 + 14 * (frame % 2), 360, 30)
            plane, labels = np.zeros(shape, np.uint8), []
            for top, left, height, width in (scratch, streak, band):
                plane[top : top + height, left : left + width] = 2
                labels.append(Label(np.ones((height, width), bool), top, left, "scratch", 0.9, "subtract"))
            writer.add(find_repairs(Picture((plane * 0,), grey), Picture((plane,), grey, None, tuple(labels)), frame))
    ledger = Ledger(tmp_path)
    lasts = {int(row["left"]): [int(one["frame"]) for one in other_showings(ledger, row)] for row in ledger.rows(0)}
    assert lasts == {20: [1, 3, 4, 5], 100: [], 200: []}
