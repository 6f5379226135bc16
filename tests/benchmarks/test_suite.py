"""The parts of `make bench` that need none of the peers."""

import sys
from pathlib import Path

import numpy as np
import pytest

REPO = Path(__file__).parents[2]
sys.path.append(str(REPO / "benchmarks"))

from suite import clips, damage, footage, page, results, scores, tables  # noqa: E402
from suite.measure import CommandError, measure  # noqa: E402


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
    with pytest.raises(footage.FootageError, match="holds no clip"):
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


def test_the_page_shows_the_kept_results():
    text, kept = (REPO / "docs/benchmarks.md").read_text(), results.load(REPO / "docs/benchmarks/results.json")
    assert all(page.section_text(name, kept) in text for name in kept)
    start = {"size": "long", "footage": "my clips", "machine": "M", "rows": [{"name": "help", "seconds": 0.6}]}
    rebuilt = page.rebuilt(text, {"start": start}, [])
    assert "`help` takes 0.60 s. The aim of at most half a second is **missed**." in rebuilt
    assert "| start | `make bench SIZE=long FOOTAGE='my clips'` | M |" in rebuilt
    assert page.rebuilt(rebuilt, {"start": start}, []) == rebuilt


def test_a_command_is_held_to_its_cores_and_its_failure_is_told():
    assert measure([sys.executable, "-c", "import os; print(len(os.sched_getaffinity(0)))"], cores=1).log == "1\n"
    with pytest.raises(CommandError, match="exited 1:\nno good"):
        measure([sys.executable, "-c", "raise SystemExit('no good')"])
