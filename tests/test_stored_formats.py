"""The files of every format version, as the reelmend of their day wrote them, must open whole."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import reelmend
from command_lines import run_reelmend
from films import read_film, same_frames
from reelmend.engine.plan import Piece
from reelmend.engine.store.workdir import WorkDir
from reelmend_stages.review.ledger import Ledger

VERSIONS = sorted((Path(__file__).parent / "fixtures").glob("version-*"))
FRAMES, KEPT = 6, 3


@pytest.fixture(params=VERSIONS, ids=lambda folder: folder.name, autouse=True)
def version(request, tmp_path, monkeypatch):
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def repairs(path="repairs.csv"):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def lumas(path):
    return np.array([luma for luma, _, _ in read_film(path)])


def test_status_reads_a_stopped_and_a_finished_work_folder():
    stopped, finished = reelmend.status("stopped-work"), reelmend.status("finished-work")
    assert (stopped.state, stopped.frames_kept, stopped.frames_total) == ("interrupted", KEPT, FRAMES)
    assert (stopped.nodes, finished.state, finished.frames_done) == ({"node": KEPT}, "done", FRAMES)


def test_the_plan_and_the_segments_are_read_without_the_state():
    for folder in [Path("stopped-work"), *Path().glob("stopped-work-*")]:  # a suffix is a work folder's own version
        (folder / "reelmend-state.json").unlink()
        assert reelmend.status(folder).frames_kept == KEPT
        segments = WorkDir(folder).segments
        assert [segments.is_valid(Piece(range(KEPT), name)) for name in segments.fingerprints()] == [True, True]


def test_a_finished_work_folder_knows_its_outputs():
    record = Path("finished-work/reelmend-outputs.json")
    record.write_text(record.read_text().replace('"/films', json.dumps(str(Path.cwd()))[:-1]))
    with pytest.raises(reelmend.InputError, match=r"restored\.mkv already exists, made from another input"):
        reelmend.run("job.yaml", work_dir="finished-work", workers=1)


def test_a_stopped_job_is_taken_up_and_ends_as_an_undisturbed_one():
    notices, options = [], {"workers": 1, "overwrite": True, "chunk_frames": KEPT}
    reelmend.run("job.yaml", work_dir="stopped-work", notice=notices.append, **options)
    resumed = read_film("restored.mkv")
    assert 'film.path was "/films/scan.mkv"' in " ".join(notices)
    assert reelmend.status("stopped-work").state == "done"
    reelmend.run("job.yaml", work_dir="fresh-work", **options)
    assert same_frames(resumed, read_film("restored.mkv"))
    changed = lumas("restored.mkv") != lumas("scan.mkv")
    assert changed[:4].any() and changed[4, 8:12, 8:14].any() and not changed[5].any()


def test_a_new_ledger_records_the_job_with_its_drawn_shapes():
    reelmend.run("job.yaml", workers=1, overwrite=True)
    (shape,) = json.loads(Path("restored.ledger/ledger.json").read_text())["job"]["stages"]["drawn"]["shapes"]
    assert (shape["frames"], shape["box"]) == ("4:5", [8, 8, 6, 4])


def test_a_collection_gives_each_reel_its_own_changes():
    assert not reelmend.run("collection.yaml", workers=1).failed
    assert same_frames(read_film("copies/scan.mkv"), read_film("scan.mkv")[:-1])
    assert same_frames(read_film("copies/second.mkv"), read_film("restored.mkv")[2:])


def test_the_ledger_exports_the_repairs_that_it_did_when_new():
    run_reelmend("export", "restored.ledger", "-o", "again.csv")
    old, new = repairs(), repairs("again.csv")
    assert old == [{column: row[column] for column in old[0]} for row in new]
    run_reelmend("export", "restored.ledger", "-o", "again.json")
    assert [row["id"] for row in json.loads(Path("again.json").read_text())["repairs"]] == [row["id"] for row in old]


def test_the_ledger_reverts_its_film_bit_for_bit():
    assert not same_frames(read_film("restored.mkv"), read_film("scan.mkv"))
    run_reelmend("revert", "restored.mkv", "--ledger", "restored.ledger", "-o", "back.mkv")
    assert same_frames(read_film("back.mkv"), read_film("scan.mkv"))


def test_the_decisions_undo_just_the_repair_that_they_reject():
    run_reelmend(
        "revert", "restored.mkv", "--ledger", "restored.ledger", "--decisions", "decisions.json", "-o", "p.mkv"
    )
    frame, left, top, width, height = (int(repairs()[0][key]) for key in ("frame", "left", "top", "width", "height"))
    expected, box = lumas("restored.mkv"), np.s_[frame, top : top + height, left : left + width]
    assert (expected[box] != lumas("scan.mkv")[box]).any()
    expected[box] = lumas("scan.mkv")[box]
    assert np.array_equal(lumas("p.mkv"), expected)


def test_the_ledger_gives_a_report_with_every_repair():
    printed = run_reelmend("report", "restored.ledger", "-o", "report")
    assert str(len(repairs())) in printed
    pages = "".join(file.read_text() for file in Path("report").rglob("*") if file.suffix in (".html", ".js"))
    assert all(row["id"] in pages for row in repairs())


def test_the_decisions_are_applied_to_the_ledgers_film():
    run_reelmend("apply", "restored.ledger", "--decisions", "decisions.json", "-o", "final.mkv")
    run_reelmend(
        "revert", "restored.mkv", "--ledger", "restored.ledger", "--decisions", "decisions.json", "-o", "p.mkv"
    )
    assert same_frames(read_film("final.mkv"), read_film("p.mkv"))
    run_reelmend("revert", "final.mkv", "--ledger", "final.ledger", "-o", "back.mkv")
    assert same_frames(read_film("back.mkv"), read_film("scan.mkv"))
    assert np.array_equal(Ledger("final.ledger").invented[1:], Ledger("restored.ledger").invented[1:])


def test_each_kind_of_edit_and_the_suspects_are_read():
    if Ledger("restored.ledger").header.version == 1:
        pytest.skip("version 1 has only rejections")
    assert Ledger("restored.ledger").suspects(1).ids == ["sf1x60y40"]
    run_reelmend("run", "job.yaml", "--decisions", "edits.json", "--overwrite", "--workers", "1")
    changed = lumas("restored.mkv") != lumas("scan.mkv")
    assert changed[1, 40:46, 60:66].any() and changed[3, 20:26, 38:42].any()
    assert not changed[0].any() and not changed[4, :20, :20].any() and Ledger("restored.ledger").cuts == [0, 5]
