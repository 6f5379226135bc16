"""Building a report: which repairs, which pictures, and from which films."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageOps

import reelmend
from films import make_frames, read_film, write_film
from reelmend import InputError, PixelFormat
from reelmend_stages.media.formats.dpx import blank_dpx
from reelmend_stages.review.ledger import ROW
from reelmend_stages.review.report.build import build_report
from reelmend_stages.review.report.shortlist import Shortlist
from soiled import FRAMES, finding, write_soiled

SPECK = np.s_[20:26, 30:40]


@pytest.fixture(scope="module")
def restored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("restored")
    film = write_soiled(folder / "in.mkv", "gbrp")
    with finding():
        reelmend.restore(film, folder / "out.mkv", preset="dirt", ledger=folder / "ledger", frames="1:11", workers=1)
    film.rename(folder / "scan.mkv")  # a lossless output needs no input
    return folder


@pytest.fixture
def here(restored, tmp_path, monkeypatch):
    """A copy of the job's folder, in which the ledger must find the film by its relative path."""
    monkeypatch.chdir(shutil.copytree(restored, tmp_path / "copy"))


def data_of(report):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', report.page.read_text())[1])


def picture(report, name):
    return np.asarray(Image.open(report.page.with_name("report-files") / name)).astype(int)


def views(report, repair):
    """Before and after within the repair's box."""
    left, top, width, height = repair["box"]
    return [
        side[top : top + height, left : left + width]
        for side in np.split(picture(report, f"{repair['own'][0]}.png"), 2)
    ]


def fill(source, output, **options):
    """Fill SPECK, and return the report and its first repair."""
    mask = np.zeros((48, 64), bool)
    mask[SPECK] = True
    Image.fromarray(mask).save("mask.png")
    reelmend.restore(source, output, preset="fill", mask="mask.png", ledger="filled.ledger", **options)
    report = build_report(Path("filled.ledger"), Path("report"))
    return report, data_of(report)["repairs"][0]


def test_the_pictures_are_the_scan_the_result_and_the_mask_of_a_range(here):
    report = build_report(Path("ledger"), Path("report"))
    scan, result = ([np.dstack([r, g, b]) for g, b, r in read_film(name)] for name in ("scan.mkv", "out.mkv"))
    data = data_of(report)
    assert report.shown == len(data["repairs"]) == 5
    assert data["timeline"]["repairs"] == [[0, 2, 0, 0, 1, 0, 0, 0, 2, 0]]
    for repair in data["repairs"]:
        name, frame, left, top, width, height = repair["own"]
        before, after = views(report, repair)
        assert np.array_equal(before, scan[frame][top : top + height, left : left + width])
        assert np.array_equal(after, result[frame - 1][top : top + height, left : left + width])
        assert picture(report, f"{name}-mask.png").sum() == repair["area"]
        tiles = np.split(np.split(picture(report, f"{name}.jpg"), 2)[0], 4, axis=1)
        for step, tile in zip(data["around"], tiles, strict=True):
            wanted = scan[frame + step] if 1 <= frame + step < 11 else 0  # the frame is small, so a tile is all of it
            assert np.abs(tile - wanted).mean() < 2


def test_the_cap_and_the_range_limit_the_pictures_and_not_the_totals(here):
    report = build_report(Path("ledger"), Path("report"), pictures=1, frames="6:")
    data = data_of(report)
    assert [repair["own"][1] for repair in data["repairs"]] == [9]
    assert len(list(Path("report").glob("*/*-mask.png"))) == 1
    assert np.sum(data["timeline"]["repairs"]) == report.repairs == 5


@pytest.mark.parametrize(
    ("options", "words"),
    [({"frames": "20:"}, "within 1:11"), ({"frames": "a"}, "A:B"), ({"pictures": -1}, "0 or more")],
)
def test_bad_options_are_refused(here, options, words):
    with pytest.raises(InputError, match=words):
        build_report(Path("ledger"), Path("report"), **options)


def test_a_film_that_has_moved_is_asked_for_and_a_wrong_one_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fill(write_film("in.mkv", make_frames(3)), "out.mkv")
    Path("out.mkv").rename("moved.mkv")
    command = [sys.executable, "-m", "reelmend", "report", "filled.ledger", "-o", "new"]
    lost = subprocess.run(command, capture_output=True, text=True)
    assert lost.returncode == 2 and "out.mkv" in lost.stderr and "--restored" in lost.stderr
    for wrong, words in [
        ("in.mkv", "frame 0 is not the one"),
        (write_film("long.mkv", make_frames(4)), "4 frames"),
        (write_film("rgb.mkv", make_frames(3, "gbrp"), "gbrp"), "pixel format"),
    ]:
        with pytest.raises(InputError, match=words):
            build_report(Path("filled.ledger"), Path("report"), restored=Path(wrong), overwrite=True)
    assert sorted(path.name for path in Path("report").iterdir()) == ["index.html", "report-files"]
    found = subprocess.run([*command, "--restored", "moved.mkv"], capture_output=True, text=True)
    assert (found.returncode, found.stderr) == (0, "") and "3 of 3 repairs" in found.stdout


def test_only_an_earlier_report_is_replaced_and_only_when_asked(here):
    build_report(Path("ledger"), Path("report"))
    Path("report/decisions.json").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        build_report(Path("ledger"), Path("report"))
    build_report(Path("ledger"), Path("report"), pictures=0, overwrite=True)
    assert Path("report/decisions.json").read_text() == "mine" and not list(Path("report").rglob("*.png"))
    Path("index.html").write_text("mine")
    for folder, words in [(".", "not from a report"), ("out.mkv", "is a file"), ("out.mkv/report", "Cannot write")]:
        with pytest.raises(InputError, match=words):
            build_report(Path("ledger"), Path(folder), overwrite=True)
    assert Path("index.html").read_text() == "mine"


def test_a_lossy_output_is_shown_beside_its_long_gop_input(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frames = make_frames(FRAMES)
    for luma, _, _ in frames:
        luma[SPECK] = 16
    write_film("in.mp4", frames, codec="libx264", options={"g": "5", "crf": "8"})
    report, repair = fill("in.mp4", "out.mp4", frames="3:10")
    before, after = views(report, repair)
    assert before.mean() < 40 and after.mean() > 80
    assert data_of(report)["commands"]["patch"].startswith("reelmend apply ")  # as `revert` cannot
    Path("in.mp4").rename("moved.mp4")
    with pytest.raises(InputError, match="--original"):
        build_report(Path("filled.ledger"), Path("new"))
    assert build_report(Path("filled.ledger"), Path("new"), pictures=2, original=Path("moved.mp4")).shown == 2


def test_a_log_scan_is_shown_through_its_curve_from_a_video_master(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plane = np.full((48, 64), 468, np.uint16)  # mid-grey
    plane[SPECK] = 95  # black
    dpx, data = blank_dpx((48, 64, 3), PixelFormat("rgb", 10, log=True), rate=24, aspect=0, orientation=1)
    dpx.fill_planes(data, (plane,) * 3)
    Path("in.dpx").write_bytes(data)
    before, after = views(*fill("in.dpx", "out.mkv"))
    assert before.max() == 0 and np.abs(after - 118).max() <= 2


@pytest.mark.parametrize("orientation", [3, 6, 7])
def test_a_turned_picture_is_shown_upright(tmp_path, monkeypatch, orientation):
    monkeypatch.chdir(tmp_path)
    stored, exif = np.full((48, 64), 200, np.uint8), Image.Exif()
    stored[SPECK], exif[0x0112] = 0, orientation
    Image.fromarray(stored).save("in.png", exif=exif)
    Image.fromarray(stored == 0).save("mask.png", exif=exif)
    reelmend.restore("in.png", "out.png", preset="fill", mask="mask.png", ledger="ledger")
    report = build_report(Path("ledger"), Path("report"))
    [repair] = data_of(report)["repairs"]
    upright = np.asarray(ImageOps.exif_transpose(Image.open("in.png")))
    rows, columns = np.nonzero(upright == 0)
    assert repair["place"] == repair["box"] == [columns.min(), rows.min(), np.ptp(columns) + 1, np.ptp(rows) + 1]
    assert np.array_equal(picture(report, f"{repair['own'][0]}-mask.png"), upright == 0)
    assert views(report, repair)[0].max() == 0


def specks(count, seed=0):
    rng, rows = np.random.default_rng(seed), np.zeros(count, ROW)
    rows["frame"], rows["left"], rows["top"] = np.arange(count) * 4, *rng.integers(0, 1000, (2, count))
    rows["width"] = rows["height"] = rng.integers(2, 12, count)
    rows["area"], rows["change"] = rows["width"] ** 2, rng.integers(5, 90, count)
    rows["confidence"] = rng.uniform(0.6, 1, count)
    return rows


def shortlist(length, *batches):
    best = Shortlist(length)
    for rows in batches:
        best.add(rows)
    return best.chosen()


def test_the_largest_the_least_sure_and_a_rare_kind_are_shown_however_the_ledger_is_divided():
    rows = specks(5000)
    rows[["area", "confidence", "change"]][100] = 900, 1, 1
    rows[["area", "confidence", "change"]][2000] = 4, 0.3, 1
    rows[["area", "confidence", "change", "kind"]][3000] = 4, np.nan, 1, 1
    rows[["area", "confidence", "change"]][4000] = 800, 0.5, 90
    chosen = shortlist(20, rows)
    assert len(set(chosen["frame"])) == 20 and {400, 8000, 12000} < set(chosen["frame"])
    assert chosen["frame"][0] == 16000
    assert shortlist(20, *np.array_split(rows, 7)).tobytes() == chosen.tobytes()


def test_faint_streaks_that_span_the_frame_do_not_fill_the_list():
    rows = specks(600)
    rows["area"], rows["change"] = 300, 10
    rows[["area", "change", "confidence"]][::3] = 15000, 2, 0.99
    rows[["area", "change"]][300] = 15000, 40
    chosen = shortlist(50, rows)
    assert chosen["change"][chosen["area"] == 15000].tolist() == [40]


def test_one_long_scratch_does_not_fill_the_list():
    rows = specks(600)
    rows["frame"] = np.arange(600) // 3
    rows[["left", "top", "width", "height", "area", "kind", "change"]][::3] = 500, 0, 3, 1000, 3000, 1, 30
    assert 1 <= np.count_nonzero(shortlist(50, rows)["kind"]) <= 8
