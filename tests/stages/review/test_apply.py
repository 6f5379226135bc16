"""Applying a review's decisions to a finished film."""

import json
import shutil
from unittest.mock import patch

import numpy as np
import pytest

import reelmend
from films import read_film, read_sound, same_frames, write_film
from reelmend import InputError
from reelmend.graph.registry import STAGES
from reelmend_stages.review.decisions import read_decisions
from reelmend_stages.review.edits.regions import box_at, painting_of, pixels_at
from reelmend_stages.review.ledger import Ledger
from reviewing import BOX, MISSED, SUSPECT, Job, changed_pixels, doubting, drawing
from soiled import FRAMES, soiled_frames, write_soiled

QUIET = {"workers": 1, "notice": lambda message: None}
ACROSS_A_REPAIR = {"frame": 2, "left": 10, "top": 10, "width": 9, "height": 20}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    return Job(write_soiled(folder / "in.mkv", sound=True), folder / "out.mkv", {}).run()


@pytest.fixture
def job(finished, tmp_path):
    """A copy in another place, as when a job's folder has been moved."""
    shutil.copytree(finished.source.parent, tmp_path, dirs_exist_ok=True)
    return Job(tmp_path / "in.mkv", tmp_path / "out.mkv", {})


def frames_of(path):
    if path.is_dir():
        return [[np.fromfile(file, np.uint8)] for file in sorted(path.iterdir())]
    return read_film(path)


def applied(job, name="final"):
    """Apply the job's decisions, and check that a run from the start gives the same film and the same ledger."""
    final, fresh = (job._replace(master=job.master.with_stem(stem)) for stem in (name, f"{name}-fresh"))
    with doubting():
        summary = reelmend.apply(job.ledger, final.master, **QUIET)
    fresh.run(decisions=job.decisions, chunk_frames=5)
    assert same_frames(frames_of(final.master), frames_of(fresh.master))
    for file in fresh.ledger.iterdir():
        assert file.suffix == ".json" or file.read_bytes() == (final.ledger / file.name).read_bytes(), file.name
    assert Ledger(final.ledger).decisions().edits == read_decisions(job.decisions).edits
    return final, summary.tally["frames made again"]


def test_placed_edits_change_only_their_pixels_without_running_a_detector(job):
    rejection, protected = job.rejecting(5), ACROSS_A_REPAIR | {"left": 86, "top": 50, "width": 8, "height": 30}
    accept = {"do": "accept", "frame": MISSED, "id": SUSPECT}
    session = job.decide(
        drawing(BOX), accept, rejection, drawing(protected, purpose="protected"), drawing(ACROSS_A_REPAIR)
    )
    with patch.object(STAGES.load("detect_dirt"), "process", side_effect=AssertionError("a detector ran")):
        reelmend.apply(job.ledger, **QUIET)
    final, made = applied(job)
    assert made == 3
    assert same_frames(read_film(job.master.with_stem("out-reviewed")), read_film(final.master))

    changed, allowed = changed_pixels(job.master, final.master), np.zeros((FRAMES, 96, 128), bool)
    [repair] = [one for one in Ledger(job.ledger).repairs(5) if one.id == rejection["id"]]
    allowed[5][repair.box.slices] = repair.mask
    # A repair is whole chroma samples, and a faint fringe may have changed only some pixels of one.
    assert np.array_equal(changed[5], allowed[5] & changed_pixels(job.source, job.master)[5])
    assert changed[5, 25:31, 40:46].all()
    allowed[MISSED, 34:46, 70:82] = allowed[MISSED, 68:78, 18:28] = allowed[2, 10:30, 10:20] = True
    allowed[2, 50:80, 86:94] = True
    assert not (changed & ~allowed).any()
    assert not changed_pixels(job.source, final.master)[2, 50:80, 86:94].any() and changed[2, 50:80, 86:94].any()

    luma, scanned = read_film(final.master)[MISSED][0], read_film(job.source)[MISSED][0]
    for speck in np.s_[37:43, 72:78], np.s_[70:76, 20:26]:
        assert luma[speck].mean() > 4 * scanned[speck].mean()
    assert np.array_equal(session.view(MISSED).after()[0].planes[0], luma)
    assert Ledger(job.ledger).suspects(MISSED).ids == [SUSPECT] and not Ledger(final.ledger).suspects(MISSED).ids
    assert np.array_equal(read_sound(final.master)[1], read_sound(job.source)[1])
    reelmend.revert(final.master, job.master.with_stem("back"), ledger=final.ledger, **QUIET)
    assert same_frames(read_film(job.master.with_stem("back")), soiled_frames())


def test_a_second_round_can_take_back_and_add_to_the_first(job):
    job.decide(drawing(BOX), job.rejecting(5))
    first, _ = applied(job)
    rejected = read_decisions(job.decisions).rejected[0].id
    first.decide({"do": "remove", "purpose": "rejected", "id": rejected}, drawing(BOX | {"frame": MISSED + 1}))
    second, made = applied(first, "second")
    assert made == 3  # the first box is filled again, since the second is on a frame that it was filled from
    assert np.flatnonzero(changed_pixels(job.master, second.master).any(axis=(1, 2))).tolist() == [MISSED, MISSED + 1]


def test_a_sensitivity_and_a_cut_reach_the_detectors(job):
    louder = {"do": "sensitivity", "detector": "dirt", "start": 8, "stop": FRAMES, "value": 1}
    job.decide(louder, louder | {"start": 0, "stop": 4, "value": 0}, {"do": "cut", "frame": 7})
    ledger = Ledger(applied(job)[0].ledger)
    assert (ledger.counts[2], ledger.cuts) == (0, [0, 7]) and ledger.counts[MISSED] >= 2


def test_frames_beyond_the_reach_of_a_sensitivity_are_copied(tmp_path):
    frames = soiled_frames()
    job = Job(write_film(tmp_path / "in.mkv", (frames + frames[-2:0:-1]) * 3), tmp_path / "out.mkv", {}).run()
    job.decide({"do": "sensitivity", "detector": "dirt", "start": 2, "stop": 3, "value": 0})
    final, made = applied(job)
    assert 1 <= made < 40 and Ledger(final.ledger).counts[2] == 0


def test_a_painting_moves_between_its_keys(job):
    ring = np.ones((8, 8), bool)
    ring[2:6, 2:6] = False
    keys = [BOX | {"frame": frame, "left": left, "width": 8, "height": 8} for frame, left in [(3, 20), (8, 40)]]
    job.decide(drawing(*keys, painting=painting_of(ring).model_dump()))
    [region] = read_decisions(job.decisions).mended
    assert box_at(region, 4).left == 24 and np.array_equal(pixels_at(region, 4)[1], ring)
    final, made = applied(job)
    changed = changed_pixels(job.master, final.master)
    assert made == 6 and [np.flatnonzero(frame.any(axis=0))[0] for frame in changed[3:9]] == [20, 24, 28, 32, 36, 40]
    assert not changed[4, 36:40, 26:30].any()


def test_a_box_on_a_repeated_frame_covers_both_showings(tmp_path):
    frames = soiled_frames()
    job = Job(write_film(tmp_path / "in.mkv", frames[: MISSED + 1] + frames[MISSED:]), tmp_path / "out.mkv", {}).run()
    job.decide(drawing(BOX))
    assert read_decisions(job.decisions).mended[0].frames == range(MISSED, MISSED + 2)


@pytest.mark.parametrize(
    ("name", "pixels", "options", "expected"),
    [
        ("out", "gbrp10le", {}, 2),
        ("out.mov", "yuv420p", {}, 2),
        ("out.mp4", "yuv420p", {}, FRAMES),
        ("out.mkv", "yuv420p", {"frames": "4:10", "preset": "archive"}, 2),
        ("out.mkv", "yuv420p", {"settings": {"film.interlaced": True}}, 2),
        ("out.mkv", "yuv420p", {"settings": {"deflicker.enabled": True}}, 2),
    ],
    ids=["dpx", "prores", "h264", "part", "interlaced", "deflicker"],
)
def test_every_kind_of_job_gives_what_a_fresh_run_gives(tmp_path, name, pixels, options, expected):
    job = Job(write_soiled(tmp_path / "in.mkv", pixels), tmp_path / name, options).run()
    job.decide(drawing(BOX), job.rejecting(5))
    if name == "out.mp4":  # H.264 starts afresh at each chunk, so only the ledgers can be alike
        final = reelmend.apply(job.ledger, **QUIET)
        fresh = job._replace(master=tmp_path / "fresh.mp4").run(decisions=job.decisions)
        assert (final.outputs[1] / "frames.bin").read_bytes() == (fresh.ledger / "frames.bin").read_bytes()
        assert final.tally["frames made again"] == expected
    else:
        assert applied(job)[1] == expected


def test_a_job_file_without_a_decisions_stage_takes_them(job):
    job.decide(drawing(BOX), job.rejecting(5))
    reelmend.apply(job.ledger, **QUIET)
    file, settings = job.source.with_name("job.yaml"), Ledger(job.ledger).header.job["stages"]["dirt"]["ranges"]
    reelmend.init(file, job.source, job.source.with_name("ran.mkv"), preset="dirt")
    reelmend.run(file, decisions=job.decisions, settings={"dirt.ranges": settings}, **QUIET)
    assert same_frames(read_film(job.source.with_name("ran.mkv")), read_film(job.master.with_stem("out-reviewed")))


def test_what_would_lose_work_or_mix_films_is_refused(job):
    with pytest.raises(InputError, match=r"out\.decisions\.json does not exist"):
        reelmend.apply(job.ledger)
    job.decide(drawing(BOX))
    for output, ledger in [(job.master, None), (job.source, None), (job.master.with_stem("new"), job.ledger)]:
        with pytest.raises(InputError, match="Inputs are never written to"):
            reelmend.apply(job.ledger, output, save_ledger=ledger, overwrite=True)
    other = write_film(job.source.with_stem("other"), soiled_frames()[::-1])
    for option in ("restored", "original"):
        with pytest.raises(InputError, match=f"not the one that was recorded.*--{option}"):
            reelmend.apply(job.ledger, **{option: other})
    with pytest.raises(InputError, match="reelmend apply"):
        reelmend.revert(job.master, job.master.with_stem("new"), ledger=job.ledger, decisions=job.decisions)

    assert not reelmend.apply(job.ledger, **QUIET).already_done and reelmend.apply(job.ledger).already_done
    job.decide(job.rejecting(5))
    with pytest.raises(InputError, match="--overwrite"):
        reelmend.apply(job.ledger)

    values = json.loads(job.decisions.read_text())
    job.decisions.write_text(json.dumps(values | {"mended": [values["mended"][0] | {"checksum": "0" * 32}]}))
    for attempt in (lambda: reelmend.apply(job.ledger), lambda: job.run(decisions=job.decisions, overwrite=True)):
        with pytest.raises(InputError, match=f"another film: frame {MISSED}"):
            attempt()
