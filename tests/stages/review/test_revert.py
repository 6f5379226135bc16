"""`--ledger`, and `reelmend revert`."""

import csv
import json
import shutil
import subprocess
import sys

import av
import numpy as np
import pytest
from PIL import Image

import reelmend
from films import read_film, read_sound, same_frames, write_film
from reelmend import InputError, Picture, PixelFormat
from reelmend_stages.media.formats.dpx import blank_dpx
from reelmend_stages.review.ledger import Ledger, repair_id
from reelmend_stages.review.revert.job import revert
from soiled import FRAMES, HEIGHT, SPECKS, WIDTH, finding, soiled_frames, with_originals, write_soiled

RECORDS = ["frames.bin", "repairs.bin", "samples.bin", "input.framemd5", "output.framemd5"]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    write_soiled(folder / "in.mkv", sound=True, tags={"title": "Reel 1", "timecode": "10:00:00:20"})
    with finding():
        reelmend.restore(folder / "in.mkv", folder / "out.mkv", ledger=folder / "ledger", workers=1)
    return folder


@pytest.fixture
def folder(made, tmp_path, monkeypatch):
    """The current folder, to which a film, its restoration and their ledger have been moved."""
    shutil.copytree(made, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.reelmend"))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def cli(line):
    return subprocess.run(
        [sys.executable, "-m", "reelmend", *line.split()], capture_output=True, text=True, check=False
    )


def restore_and_revert(source="in.mkv", **options):
    """The new ledger, and the frames that it gives back."""
    with finding():
        reelmend.restore(source, "new.mkv", ledger="new", workers=1, **options)
    revert("new.mkv", "back.mkv", ledger="new", workers=1)
    return Ledger("new"), read_film("back.mkv")


def test_the_ledger_describes_each_speck_and_the_job(folder):
    ledger = Ledger("ledger")
    repairs = [repair for frame in ledger.frames for repair in ledger.repairs(frame)]
    assert [repair.frame for repair in repairs] == [frame for frame, places in SPECKS.items() for _ in places]
    for repair, (top, left) in zip(repairs, sum(SPECKS.values(), []), strict=True):  # noqa: RUF017
        assert repair.mask[top + 3 - repair.box.top, left + 3 - repair.box.left] and repair.area < 200
        assert (repair.kind, repair.method) == ("dirt", "adjacent") and 0.6 < repair.confidence <= 1
    assert (ledger.timecode(5), ledger.cuts) == ("10:00:01:01", [0])
    assert ledger.header.job["stages"]["dirt"]["sensitivity"] == 1
    assert {"reelmend", "av", "numba"} <= ledger.header.versions.keys()
    assert (ledger.input_path, ledger.output_path) == (folder / "in.mkv", folder / "out.mkv")


def test_the_commands_rebuild_the_input_with_its_sound_and_tags_and_list_the_repairs(folder):
    done = cli("revert out.mkv --ledger ledger -o back.mkv")
    assert done.returncode == 0 and "repairs undone: 5" in done.stdout
    assert not same_frames(read_film("out.mkv"), soiled_frames())
    assert same_frames(read_film("back.mkv"), soiled_frames())
    assert np.array_equal(read_sound("back.mkv")[1], read_sound("in.mkv")[1])
    with av.open("back.mkv") as film:
        assert film.metadata["title"] == "Reel 1"
    assert revert("out.mkv", "back.mkv", ledger="ledger").already_done
    assert cli("export ledger -o list.csv").returncode == 0
    assert [row["frame"] for row in csv.DictReader((folder / "list.csv").read_text().splitlines())] == list("22599")


def test_an_interrupted_job_on_other_workers_and_chunks_writes_the_same_ledger(folder):
    def interrupt(status):
        if status.frames_kept:
            raise KeyboardInterrupt

    options = {"ledger": "new", "chunk_frames": 5}
    with pytest.raises(KeyboardInterrupt):
        reelmend.restore("in.mkv", "new.mkv", workers=1, progress=interrupt, **options)
    assert not (folder / "new").exists()
    done = cli("restore in.mkv -o new.mkv --ledger new --chunk-frames 5 --workers 2")
    assert done.returncode == 0 and "5 reused" in done.stdout
    reelmend.restore("in.mkv", "out.mkv", ledger="ledger", workers=1, overwrite=True)  # with the real network too
    for name in RECORDS:
        assert (folder / "new" / name).read_bytes() == (folder / "ledger" / name).read_bytes()


@pytest.mark.parametrize(
    ("choice", "undone"),
    [({"within": "3:"}, [2, 3, 4]), ({"repairs": [1, 3]}, [1, 3]), ({"repairs": [1, 3], "within": range(5)}, [1])],
)
def test_chosen_repairs_are_undone_and_a_new_ledger_can_undo_the_rest(folder, choice, undone):
    ledger = Ledger("ledger")
    [rows] = ledger.batches()
    if "repairs" in choice:
        choice = choice | {"repairs": [repair_id(rows[n]) for n in choice["repairs"]]}
    revert("out.mkv", "part.mkv", ledger="ledger", save_ledger="rest", workers=1, **choice)
    expected = with_originals(read_film("out.mkv"), soiled_frames(), ledger, rows[undone])
    assert same_frames(read_film("part.mkv"), expected)
    assert next(Ledger("rest").batches()).tolist() == np.delete(rows, undone).tolist()
    revert("part.mkv", "back.mkv", ledger="rest", workers=1)
    assert same_frames(read_film("back.mkv"), soiled_frames())


def test_ranges_count_the_inputs_frames_after_a_run_on_some_of_them(folder):
    ledger, back = restore_and_revert(frames=range(4, 11))
    assert same_frames(back, soiled_frames()[4:11])
    assert ledger.frames == range(4, 11) and ledger.repairs(9).ids == Ledger("ledger").repairs(9).ids
    revert("new.mkv", "some.mkv", ledger="new", frames="8:10", save_ledger="some", workers=1)
    assert same_frames(read_film("some.mkv"), soiled_frames()[8:10]) and Ledger("some").frames == range(8, 10)
    for option in ("frames", "within"):
        with pytest.raises(InputError, match="holds frames 4:11"):
            revert("new.mkv", "none.mkv", ledger="new", **{option: "0:3"})
    with pytest.raises(InputError, match="not a range of frames"):
        reelmend.restore("in.mkv", "none.mkv", frames=range(0, 9, 2))


@pytest.mark.parametrize("interlaced", [False, True])
def test_painted_scratches_and_dirt_are_told_apart_and_all_undone(folder, interlaced):
    frames, mask = soiled_frames(), np.zeros((HEIGHT, WIDTH), np.uint8)
    for planes in frames:
        planes[0][:, 110] += 50
    mask[84:88, 40:70] = 255
    Image.fromarray(mask).save("hair.png")
    write_film("lined.mkv", frames)
    ledger, back = restore_and_revert("lined.mkv", mask="hair.png", settings={"film.interlaced": interlaced})
    assert same_frames(back, frames)
    found = {repair.kind: repair for repair in ledger.repairs(5)}
    assert sorted(repair.kind for repair in ledger.repairs(5)) == ["dirt", "painted", "scratch"]
    assert tuple(found["painted"].box) == (84, 40, 88, 70)
    assert found["scratch"].method == "subtract" and 0.6 < found["scratch"].confidence <= 1


@pytest.mark.parametrize("master", ["restored", "restored.mkv"])
def test_a_log_dpx_sequence_comes_back(folder, master):
    pixel_format = PixelFormat("rgb", 10, log=True)
    (folder / "scan").mkdir()
    for number, planes in enumerate(soiled_frames("gbrp10le")[:7], 86400):
        dpx, data = blank_dpx((HEIGHT, WIDTH, 3), pixel_format, rate=24, aspect=0, orientation=1)
        dpx.fill_planes(data, Picture(tuple(planes), pixel_format).planes)
        (folder / f"scan/reel.{number}.dpx").write_bytes(data)
    reelmend.restore("scan", master, preset="dirt", ledger="new", workers=1)
    revert(master, "back", ledger="new", workers=1)
    assert len(Ledger("new")) >= 3
    for scanned, back in zip(*(sorted((folder / name).iterdir()) for name in ("scan", "back")), strict=True):
        if master == "restored":
            assert (scanned.name, scanned.read_bytes()) == (back.name, back.read_bytes())
        assert scanned.read_bytes()[2048:] == back.read_bytes()[2048:]
        assert scanned.read_bytes()[801] == back.read_bytes()[801]  # still marked as printing density


def test_a_film_that_does_not_match_is_refused_and_the_frame_named(folder):
    frames = read_film("out.mkv")
    frames[7][2][40, 60] ^= 1
    write_film("edited.mkv", frames)
    done = cli("revert edited.mkv --ledger ledger -o back.mkv")
    assert done.returncode == 2 and "does not match" in done.stderr and "frame 7 " in done.stderr
    assert "Traceback" not in done.stderr and not (folder / "back.mkv").exists()
    write_film("short.mkv", frames[:-1])
    write_soiled("deep.mkv", "yuv420p10le")
    for film, why in [("in.mkv", "frame 2 "), ("short.mkv", f"{FRAMES - 1} frames"), ("deep.mkv", "pixel format")]:
        with pytest.raises(InputError, match=f"does not match the ledger.*{why}"):
            revert(film, "back.mkv", ledger="ledger", workers=1)


def test_samples_that_do_not_rebuild_the_input_are_refused(folder):
    header = json.loads((folder / "ledger/ledger.json").read_text())
    header["input"]["pixels"] = "nv12"
    (folder / "ledger/ledger.json").write_text(json.dumps(header))
    with pytest.raises(InputError, match="does not rebuild frame 2"):
        revert("out.mkv", "back.mkv", ledger="ledger", workers=1)


@pytest.mark.parametrize(
    ("output", "settings", "why"),
    [
        ("new.mp4", {}, "new.mp4 is lossy"),
        ("pictures", {}, "pictures is lossy"),
        ("new.mkv", {"deflicker.enabled": True}, "'deflicker' changes whole frames"),
    ],
)
def test_what_cannot_be_reverted_is_said_before_the_run_and_after(folder, output, settings, why):
    notices = []
    reelmend.restore("in.mkv", output, ledger="new", frames="1:4", settings=settings, workers=1, notice=notices.append)
    assert any(why in notice for notice in notices) and len(Ledger("new")) == 2
    with pytest.raises(InputError, match=f"cannot be reverted: {why}"):
        revert(output, "back.mkv", ledger="new")


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"repairs": ["f2x0y0"]}, "no repair called 'f2x0y0'"),
        ({"repairs": ["7"]}, "no repair called '7'"),
        ({"ledger": "in.mkv"}, "is not a ledger"),
        ({"ledger": "lost"}, "does not exist"),
        ({"within": "soon"}, "--within: 'soon' is not a range"),
        ({"output": "out.mkv", "overwrite": True}, "is the input"),
        ({"save_ledger": "ledger", "overwrite": True}, "is the input"),
        ({"save_ledger": "in.mkv"}, "a ledger is a folder"),
    ],
)
def test_mistakes_are_told_in_plain_words(folder, changes, why):
    with pytest.raises(InputError, match=why):
        revert(**{"restored": "out.mkv", "output": "back.mkv", "ledger": "ledger"} | changes)
