"""The parts of `make bench` that need none of the peers."""

import sys
from pathlib import Path

import cv2
import numpy as np
import pytest

from benchmarks import clips, footage, page, results, tables
from benchmarks.environment import REPO
from benchmarks.measure import BenchmarkError, measure
from benchmarks.quality import damage, marks, scores, transfer
from benchmarks.sections import GROUPS


def grey(frames=2, side=40, level=100):
    chroma = np.full((frames, side // 2, side // 2), 128, np.uint8)
    return clips.Clip(np.full((frames, side, side), level, np.uint8), chroma, chroma.copy())


def test_the_blind_scores_of_a_case_worked_by_hand():
    truth, damaged, restored, masks = grey(1), grey(1), grey(1), np.zeros((1, 40, 40), bool)
    masks[0, 10:12, 10:12] = masks[0, 30:32, 30:32] = True
    damaged.y[masks] = 200
    restored.y[0, 30:32, 30:32] = 200  # one mark is left
    restored.y[0, 0, :2] = 101, 150  # and two clean pixels change, one of them visibly
    clean = 40 * 40 - 2 * 8 * 8
    assert scores.blind(truth, damaged, restored, masks) == pytest.approx(
        {"gain dB": 10 * np.log10(80000 / 42501), "missed %": 50, "touched %": 200 / clean, "hurt ppm": 1e6 / clean}
    )


@pytest.mark.parametrize("kind", ["dirt", "scratches"])
def test_damage_lies_within_its_masks_and_survives_the_file(tmp_path, kind):
    clean, rng = grey(12, 128), np.random.default_rng(0)
    shapes = damage.cut_shapes([rng.random((16, 16)).repeat(4, 0).repeat(4, 1)])
    damaged, masks = damage.dirty(clean, rng, shapes, damage.Dirt()) if kind == "dirt" else damage.scratched(clean, rng)
    changed = damaged.y != clean.y
    assert not changed[~masks].any()
    assert changed[masks].mean() > 0.99  # a bright mark can cancel a dark one
    assert masks.any(axis=(1, 2)).all()
    clips.write(tmp_path / "loop.mkv", clips.frames_of(damaged))
    clips.write_looped(tmp_path / "film.mkv", tmp_path / "loop.mkv", 15)
    assert np.array_equal(clips.read(tmp_path / "film.mkv").y, damaged.y[np.arange(15) % 12])


def test_a_users_folder_gives_its_clips_and_names_what_is_left_out(tmp_path, capsys):
    clips.write(tmp_path / "short.mkv", clips.frames_of(grey(2, 128)))
    (tmp_path / "notes.txt").write_text("reel 1")
    with pytest.raises(BenchmarkError, match="holds no clip"):
        footage.from_folder(tmp_path)
    said = capsys.readouterr().out
    assert "short.mkv is left out: it has fewer than 12 frames" in said
    assert "notes.txt is left out" in said
    clips.write(tmp_path / "good.mkv", clips.frames_of(grey(12, 128)))
    assert [shot.name for shot in footage.from_folder(tmp_path).shots] == ["good.mkv"]


def test_a_table_says_where_a_peer_wins():
    rows = [
        {"case": "a", "frames": 1, "tool": "reelmend", "PSNR dB": 30, "detail": 1.3},
        {"case": "a", "frames": 1, "tool": "Telea", "PSNR dB": 20, "detail": 0.8},
    ]
    text = tables.quality(rows)
    assert "| Mean PSNR dB | **30.0** | 20.0 |" in text
    assert text.endswith("Telea wins on mean detail.")


def test_the_pages_show_the_kept_results_and_each_quoted_section_stands_once():
    kept, names = results.load(REPO / "docs/benchmarks/results.json"), []
    for path in page.pages():
        text = path.read_text(encoding="utf-8")
        assert page.rebuilt(text, kept, page.PLOTTED) == text, f"Run `make bench SECTIONS=page` for {path}."
        names += page.PART.findall(text)
    assert sorted(names) == sorted(["machines", *GROUPS["quoted"]])


def test_other_results_get_a_page_of_their_own(tmp_path):
    command = page.command("long", Path("my reel.mkv"), None)
    start = {"command": command, "machine": "M", "seconds": 120, "rows": [{"Command": "help", "Seconds": 0.6}]}
    text = page.write(tmp_path, {"start": start}).read_text()
    assert "| help | 0.60 |" in text
    assert "| start | `make bench SIZE=long FOOTAGE='my reel.mkv'` | M | 2 |" in text


def test_a_users_damaged_film_may_be_a_video_a_scan_or_a_folder_of_them(tmp_path):
    clips.write(tmp_path / "reel.mkv", clips.frames_of(grey(12, 128)))
    clips.write_masks(tmp_path / "scan", np.zeros((12, 128, 128), bool))
    for path, names in {"reel.mkv": ["reel.mkv"], "scan": ["scan"], "": ["reel.mkv", "scan"]}.items():
        assert [film.name for film in footage.own_films(tmp_path / path)] == names
    for path, words in {"absent.mkv": "does not exist", "scan/00000.png": "holds no film"}.items():
        with pytest.raises(BenchmarkError, match=words):
            footage.own_films(tmp_path / path)


def filmed(pan):
    """Twelve frames of a texture, with grain and flicker."""
    rng = np.random.default_rng(0)
    scene = 120 + 150 * cv2.GaussianBlur(rng.normal(size=(128, 200)), (0, 0), 3)
    frames = [scene[:, pan * frame :][:, :160] + rng.normal(0, 4) + rng.normal(0, 1, (128, 160)) for frame in range(12)]
    return damage.to_bytes(np.array(frames))


def test_only_what_one_frame_alone_shows_is_a_mark():
    clean = filmed(pan=2)
    assert marks.find_marks(clean) == []
    damaged = clean.copy()
    damaged[4, 40:45, 60:65] = 250
    damaged[6, 20:110, 100] += 20
    for frame in range(12):
        damaged[frame, 90:95, 50 - 2 * frame : 55 - 2 * frame] = 20  # a stone, which moves with the scene
    found = marks.find_marks(damaged)
    assert [(mark.kind, mark.frame) for mark in found] == [("spot", 4), ("line", 6)]
    assert all(mark.error(clean) < mark.error(damaged) / 20 for mark in found)
    many = found * 20
    assert marks.share_left(many, damaged, damaged)["spots left %"] == 100
    assert marks.share_left(many, damaged, clean)["lines left %"] == 0
    assert "spots left %" not in marks.share_left(found, damaged, clean)


def test_large_damage_is_lifted_and_something_that_passes_is_not():
    damaged, passed = filmed(pan=0), filmed(pan=0)
    damaged[5, 30:70, 40:90] = 250
    for frame in range(2, 10):
        passed[frame, 30:70, 20 * (frame - 2) :][:, :20] = 250
    assert not transfer.lift_ruins(passed, marks.find_marks(passed))
    [ruin] = transfer.lift_ruins(damaged, marks.find_marks(damaged))
    laid, masks = transfer.ruined(grey(3, 128), {1: ruin})
    assert (laid.y[1, 35:65, 36:68] == 250).all()
    assert masks.any(axis=(1, 2)).tolist() == [False, True, False]
    assert (laid.y[~masks] == 100).all()


def test_a_commands_memory_is_its_own_and_not_its_parents():
    hold = "import time; held = b'x' * 60_000_000; time.sleep(0.5)"
    assert 60 < measure([sys.executable, "-c", hold], interval=0.05).process_megabytes < 90


def test_a_command_is_held_to_its_cores_and_its_failure_is_told():
    assert measure([sys.executable, "-c", "import os; print(len(os.sched_getaffinity(0)))"], cores=1).log == "1\n"
    with pytest.raises(BenchmarkError, match="exited 1:\nno good"):
        measure([sys.executable, "-c", "raise SystemExit('no good')"])
