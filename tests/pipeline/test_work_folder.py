import os
from pathlib import Path

import pytest

import reelmend
from reelmend import InputError, ReelmendError, Window
from reelmend.engine.plan import Piece
from reelmend.engine.store.segments import SegmentStore


@pytest.fixture
def stopped_job(toy_job):
    """A job that failed at frame 17, with chunks 0:5, 5:10 and 10:15 finished."""
    job = toy_job(
        "a: {use: sum, picture: film, log: a.log}",
        "b: {use: trap, picture: a, frame: 17, armed: armed}",
        "out: {use: listing, picture: b, path: out.txt}",
    )
    Path("armed").write_text("crash")
    with pytest.raises(ReelmendError, match=r"'b' \(trap\) failed at frame 17: ZeroDivisionError: the trap sprang"):
        reelmend.run(job, chunk_frames=5)
    Path("armed").unlink()
    Path("a.log").unlink()
    return job


def numbers(name):
    return [int(word) for word in Path(name).read_text().split()]


def listing(toy_job, path):
    return toy_job(f"out: {{use: listing, picture: film, path: {path}}}")


def test_a_failed_job_shows_no_output_and_resumes_where_it_stopped(stopped_job):
    status = reelmend.status("out.txt.reelmend")
    assert (status.state, status.frames_done, status.frames_total) == ("failed", 15, 20)
    assert not Path("out.txt").exists()
    summary = reelmend.run(stopped_job, chunk_frames=5)
    assert numbers("a.log") == list(range(15, 20))
    assert numbers("out.txt") == [1, *range(3, 57, 3), 37]
    assert (summary.frames_reused, summary.tally) == (15, {"frames summed": 20})
    assert not Path("out.txt.reelmend/segments").exists()


def test_a_spoilt_segment_is_made_again(stopped_job, folder):
    next(folder.rglob("7.txt")).write_text("99\n")
    reelmend.run(stopped_job, chunk_frames=5)
    assert numbers("a.log") == [*range(5, 10), *range(15, 20)]
    assert numbers("out.txt")[7] == 21


@pytest.mark.parametrize("written", [b"frame", b"frabe"])
def test_a_file_that_a_sink_reports_must_hold_what_was_reported(tmp_path, written):
    segments, piece, digests = SegmentStore(tmp_path), Piece(range(1), "0" * 32), {}
    (path := segments.begin(piece) / "1.dpx").write_bytes(written)
    Window(0, {}, _digests=digests).report_file(path, b"frame")
    segments.finish(piece, path.parent, {}, digests)
    assert segments.is_valid(piece, is_last_read=True) == (written == b"frame")


def test_a_changed_input_redoes_only_the_chunks_within_its_reach(stopped_job):
    Path("film.txt").write_text(Path("film.txt").read_text().replace(" 4 ", " 104 "))
    reelmend.run(stopped_job, chunk_frames=5)
    assert numbers("a.log") == [*range(10), *range(15, 20)]
    assert numbers("out.txt")[2:7] == [6, 109, 112, 115, 18]


def test_a_changed_parameter_reuses_nothing(stopped_job):
    assert reelmend.run(stopped_job, chunk_frames=5, settings={"a.radius": 0}).frames_reused == 0
    assert numbers("out.txt") == list(range(20))


def test_a_torn_state_file_does_not_stop_a_resume(stopped_job):
    Path("out.txt.reelmend/reelmend-state.json").write_text('{"version": 1, "sta')
    assert reelmend.run(stopped_job, chunk_frames=5).frames_reused == 15


def test_a_repeated_job_is_done_only_while_the_output_is_still_its_own(toy_job):
    job = listing(toy_job, "out.txt")
    assert not reelmend.run(job).already_done
    assert reelmend.run(job, chunk_frames=3).already_done
    with pytest.raises(InputError, match="other settings"):
        reelmend.run(job, frames="0:5")
    Path("out.txt").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        reelmend.run(job)
    assert Path("out.txt").read_text() == "mine"
    reelmend.run(job, overwrite=True)
    Path("out.txt").unlink()
    assert not reelmend.run(job).already_done
    assert numbers("out.txt") == list(range(20))


def test_overwriting_a_folder_removes_only_what_reelmend_wrote(toy_job):
    job = listing(toy_job, "frames")
    reelmend.run(job)
    Path("frames/notes.txt").write_text("mine")
    Path("frames/9.txt").write_text("retouched")
    reelmend.run(job, frames="0:2", overwrite=True)
    assert sorted(path.name for path in Path("frames").iterdir()) == ["0.txt", "1.txt", "9.txt", "notes.txt"]


def test_a_work_folder_keeps_the_users_files(toy_job):
    Path("work/segments").mkdir(parents=True)
    Path("work/segments/mine").touch()
    reelmend.run(listing(toy_job, "out.txt"), work_dir="work")
    assert Path("work/segments/mine").exists()


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("film.txt", "is the input"),
        ("job.yaml", "is the input"),
        ("soft.txt", "is the input"),
        ("hard.txt", "is linked to the input"),
        (".", "contains the input"),
        ("film.txt/out.txt", "inside the input"),
        ("hard.txt/out.txt", "is a file, not a folder"),
    ],
)
def test_no_output_may_touch_an_input(toy_job, folder, target, message):
    job = listing(toy_job, target)
    Path("soft.txt").symlink_to("film.txt")
    os.link("film.txt", "hard.txt")
    before = sorted(folder.iterdir())
    with pytest.raises(InputError, match=message):
        reelmend.run(job, overwrite=True)
    assert sorted(folder.iterdir()) == before


def test_two_outputs_may_not_share_a_name(toy_job):
    job = toy_job(*(f"{name}: {{use: listing, picture: film, path: out.txt}}" for name in "ab"))
    with pytest.raises(InputError, match="over each other"):
        reelmend.run(job)


def test_bad_input_found_in_the_first_chunk_leaves_nothing(toy_job):
    job = toy_job("a: {use: trap, picture: film, frame: 2, armed: armed}", "b: {use: listing, picture: a, path: new/o}")
    Path("armed").write_text("refuse")
    with pytest.raises(InputError, match="no good"):
        reelmend.run(job)
    assert not Path("new").exists()
