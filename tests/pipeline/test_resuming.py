"""What a second run reuses, and what it tells the user."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import reelmend
from films import make_frames, read_film, same_frames, write_film
from reelmend import InputError, ReelmendError
from reelmend.cli.status import status as print_status

WORK = Path("out.txt.reelmend")
SUMS = [1, *range(3, 57, 3), 37]


def run(**options):
    """The summary, and the notices."""
    said = []
    return reelmend.run("job.yaml", **{"chunk_frames": 5, "notice": said.append, **options}), said


def numbers(name):
    return [int(word) for word in Path(name).read_text().split()]


def edit(path, old, new):
    assert old in Path(path).read_text()
    Path(path).write_text(Path(path).read_text().replace(old, new))


def trapped(toy_job, frames, how):
    """A job of 40 frames that goes wrong at each of these."""
    names = ["film", *(f"t{frame}" for frame in frames)]
    traps = [
        f"t{at}: {{use: trap, picture: {fed}, frame: {at}, armed: armed}}"
        for fed, at in zip(names, frames, strict=False)
    ]
    Path("armed").write_text(how)
    toy_job(*traps, f"out: {{use: listing, picture: {names[-1]}, path: out.txt}}", frames=40)


@pytest.fixture
def job(toy_job):
    return toy_job("a: {use: sum, picture: film}", "out: {use: listing, picture: a, path: out.txt}")


@pytest.fixture
def kept(job):
    """The segments of a finished job, without its output."""
    run(keep_segments=True)
    Path("out.txt").unlink()


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"settings": {"a.radius": 2}}, "a.radius was 1 and is now 2"),
        ({"chunk_frames": 4}, "--chunk-frames was 5 and is now 4"),
        ({"frames": "2:20"}, "the frames to write were 0:20 and are now 2:20"),
    ],
)
def test_the_changed_setting_is_named(kept, options, reason):
    assert run(**options)[1][0] == f"Some earlier work cannot be used: {reason}."


def test_the_changed_input_is_named_with_its_frames(kept, folder):
    edit("film.txt", " 12 ", " 112 ")
    summary, said = run()
    assert said[0].endswith(f"the input {folder / 'film.txt'} ('film') has changed within frames 10:15.")
    assert summary.frames_reused == 15


def test_another_version_reuses_nothing_and_is_named(kept, monkeypatch):
    for module in ("plan", "store.history"):
        monkeypatch.setattr(f"reelmend.engine.{module}.VERSION", "99.0")
    summary, said = run()
    assert summary.frames_reused == 0
    assert said[0].endswith("and is now 99.0.")


def test_an_output_in_the_way_is_refused_with_what_has_changed(job):
    run()
    with pytest.raises(InputError, match=r"--overwrite\. Since the last run, a\.radius was 1 and is now 0\."):
        run(settings={"a.radius": 0})


def test_a_mistaken_setting_does_not_cost_the_kept_work(kept):
    def interrupt(status):
        if status.frames_done > 7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(settings={"a.radius": 2}, progress=interrupt)
    assert run()[0].frames_reused == 20
    assert numbers("out.txt") == SUMS


def test_a_repainted_mask_redoes_only_the_chunks_within_its_reach(folder):
    def paint(frame, left):
        hole = np.pad(np.full((4, 4), 255, np.uint8), ((20, 24), (left, 60 - left)))
        Image.fromarray(hole).save(f"masks/{frame:06d}.png")

    write_film("in.mkv", make_frames(12))
    Path("masks").mkdir()
    for frame in range(12):
        paint(frame, 10)
    Path("job.yaml").write_text(
        "version: 1\nstages:\n  film: {use: decode, path: in.mkv}\n  mask: {use: import_mask, path: masks}\n"
        "  saved: {use: save_mask, mask: mask, path: saved}\n  out: {use: encode, picture: film, path: out.mkv}\n"
    )
    run(chunk_frames=3, keep_segments=True)
    paint(7, 30)
    summary, said = run(chunk_frames=3, keep_segments=True, overwrite=True)
    assert summary.frames_reused == 9
    assert said[0].endswith("masks ('mask') has changed within frames 6:9.")
    assert "out" not in summary.cpu_seconds
    assert np.array_equal(Image.open("saved/000007.png"), Image.open("masks/000007.png"))
    assert same_frames(read_film("out.mkv"), read_film("in.mkv"))
    assert len(list(Path("saved.reelmend/segments").iterdir())) == 8


def test_a_run_of_some_frames_keeps_the_other_frames_segments(kept):
    run(frames="0:5", keep_segments=True)
    assert run(overwrite=True)[0].frames_reused == 20


@pytest.mark.parametrize(("old", "new"), [('"digest"', ""), ('"frames summed": 5', '"frames summed": 6')])
def test_a_segment_with_a_spoilt_record_is_made_again(kept, old, new):
    edit(next(WORK.rglob("segment.json")), old, new)
    summary, said = run()
    assert (summary.frames_reused, summary.tally, numbers("out.txt")) == (15, {"frames summed": 20}, SUMS)
    assert "1 of the kept segments failed verification" in said[0]


def test_a_missing_segment_is_made_again(toy_job):
    trapped(toy_job, [39], "crash")
    with pytest.raises(ReelmendError):
        run()
    Path("armed").unlink()
    shutil.rmtree(next((WORK / "segments").iterdir()))
    summary, said = run()
    assert (summary.frames_reused, numbers("out.txt")) == (30, list(range(40)))
    assert "segments are missing" in said[0]


def test_a_segment_spoilt_during_the_run_is_made_again_before_the_join(job):
    spoilt = []

    def spoil(status):
        if status.frames_kept == 10 and not spoilt:
            spoilt.append(next(WORK.rglob("2.txt")).write_text("99\n"))

    run(progress=spoil)
    assert spoilt
    assert numbers("out.txt") == SUMS
    assert reelmend.status(WORK).frames_done == 20


@pytest.mark.parametrize("name", ["state", "plan", "outputs"])
@pytest.mark.parametrize("text", ["", '{"version": 1, "sta', '{"version": 1, "state": 3, "outputs": [1], "nodes": 2}'])
def test_no_torn_record_costs_any_work(kept, name, text):
    (WORK / f"reelmend-{name}.json").write_text(text)
    assert reelmend.status(WORK).frames_done == 20
    assert run()[0].frames_reused == 20
    assert numbers("out.txt") == SUMS


def test_status_works_out_a_torn_state(toy_job):
    def torn_status():
        (WORK / "reelmend-state.json").write_text("{")
        status = reelmend.status(WORK)
        return status.state, status.frames_done

    trapped(toy_job, [7], "crash")
    with pytest.raises(ReelmendError):
        run()
    assert torn_status() == ("interrupted", 35)
    Path("armed").unlink()
    run()
    assert torn_status() == ("done", 40)


def test_with_a_torn_record_of_outputs_nothing_is_replaced_unasked(job):
    run()
    (WORK / "reelmend-outputs.json").write_text("{")
    with pytest.raises(InputError, match="--overwrite"):
        run()


def test_failed_chunks_are_all_reported_and_the_others_are_kept(toy_job, capsys):
    trapped(toy_job, [7, 22], "crash")
    with pytest.raises(ReelmendError) as caught:
        run()
    assert not isinstance(caught.value, InputError)
    assert str(caught.value).splitlines() == [
        "2 chunks failed:",
        "  frames 5:10: The stage 't7' (trap) failed at frame 7: ZeroDivisionError: the trap sprang",
        "  frames 20:25: The stage 't22' (trap) failed at frame 22: ZeroDivisionError: the trap sprang",
    ]
    print_status(WORK, as_json=True)
    status = json.loads(capsys.readouterr().out)
    assert [(failure["start"], failure["stop"]) for failure in status["failures"]] == [(5, 10), (20, 25)]
    assert list(status["nodes"].values()) == [30]
    print_status(WORK)
    shown = capsys.readouterr().out
    assert shown.startswith("failed: 30/40 frames, 2 chunks failed\n")
    assert ": 30 frames (100%)" in shown
    assert shown.count("frames 20:25") == 1
    Path("armed").unlink()
    assert run()[0].frames_reused == 30
    assert numbers("out.txt") == list(range(40))
    assert not reelmend.status(WORK).failures


def test_a_job_whose_first_chunks_fail_alike_stops_early(toy_job):
    trapped(toy_job, [0, 5, 10, 15], "refuse")
    with pytest.raises(InputError, match="4 chunks failed alike, so the other 4 were given up"):
        run()
