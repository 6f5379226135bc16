"""Rejecting repairs with a decisions file."""

import json
import shutil

import numpy as np
import pytest

import reelmend
from films import read_film, same_frames, write_film
from reelmend import InputError
from reelmend_stages.review.decisions import read_decisions
from reelmend_stages.review.edits.wiring import _fills_of
from reelmend_stages.review.ledger import Ledger
from reelmend_stages.review.revert.job import revert
from soiled import FRAMES, finding, save_decisions, soiled_frames, with_originals, write_soiled


@pytest.fixture(scope="module", autouse=True)
def known_marks():
    with finding():
        yield


def restore(folder, source="in.mkv", **options):
    options = {"chunk_frames": 4, "workers": 1, "keep_segments": True} | options
    return reelmend.restore(folder / source, folder / "out.mkv", ledger=folder / "ledger", **options)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A film, its restoration and their ledger, with decisions that reject the speck on frame 5."""
    folder = tmp_path_factory.mktemp("made")
    write_soiled(folder / "in.mkv")
    restore(folder)
    ledger = Ledger(folder / "ledger")
    save_decisions(folder / "decisions.json", ledger, ledger.rows(5))
    return folder


def expected(made, *numbers):
    ledger = Ledger(made / "ledger")
    return with_originals(read_film(made / "out.mkv"), soiled_frames(), ledger, next(ledger.batches())[[*numbers]])


def edited(made, path, **changes):
    values = json.loads((made / "decisions.json").read_text())
    values["rejected"][0] |= changes
    path.write_text(json.dumps(values))
    return path


def test_rounds_of_review_redo_only_their_chunks_and_change_only_their_repairs(made, tmp_path):
    shutil.copy(made / "in.mkv", tmp_path)
    restore(tmp_path)
    [rows], decisions = Ledger(tmp_path / "ledger").batches(), tmp_path / "decisions.json"
    assert restore(tmp_path, decisions=save_decisions(decisions, Ledger(tmp_path / "ledger"), [])).already_done
    for rejected in ([0], [0, 4]):
        save_decisions(decisions, Ledger(tmp_path / "ledger"), rows[rejected[-1:]])
        with pytest.raises(InputError, match="--overwrite"):
            restore(tmp_path, decisions=decisions)
        summary = restore(tmp_path, decisions=decisions, overwrite=True)
        assert (summary.frames_reused, summary.tally["repairs rejected"]) == (FRAMES - 4, len(rejected))
        assert same_frames(read_film(tmp_path / "out.mkv"), expected(made, *rejected))
        assert next(Ledger(tmp_path / "ledger").batches()).tolist() == np.delete(rows, rejected).tolist()
        assert restore(tmp_path, decisions=decisions).already_done
    revert(tmp_path / "out.mkv", tmp_path / "back.mkv", ledger=tmp_path / "ledger", workers=1)
    assert same_frames(read_film(tmp_path / "back.mkv"), soiled_frames())


def test_patching_the_output_gives_what_a_rerun_would(made, tmp_path):
    options = {"decisions": made / "decisions.json", "workers": 1}
    revert(made / "out.mkv", tmp_path / "once.mkv", ledger=made / "ledger", save_ledger=tmp_path / "rest", **options)
    again = revert(tmp_path / "once.mkv", tmp_path / "twice.mkv", ledger=tmp_path / "rest", **options)
    assert not again.tally and len(Ledger(tmp_path / "rest").decisions().rejected) == 1
    for name in ("once.mkv", "twice.mkv"):
        assert same_frames(read_film(tmp_path / name), expected(made, 2))


def test_a_rejection_holds_when_other_settings_give_the_repair_another_shape(made, tmp_path):
    decisions = edited(made, tmp_path / "decisions.json", id="f5x41y26", left=41, top=26, width=2, height=2)
    summary = reelmend.restore(made / "in.mkv", tmp_path / "out.mkv", decisions=decisions, frames="5", workers=1)
    assert summary.tally["rejections matched by place"] == 1
    assert same_frames(read_film(tmp_path / "out.mkv"), soiled_frames()[5:6])


def test_decisions_for_another_film_are_refused(made, tmp_path):
    write_film(tmp_path / "short.mkv", soiled_frames()[:8])
    write_film(tmp_path / "backwards.mkv", soiled_frames()[::-1])
    write_soiled(tmp_path / "deep.mkv", "yuv420p10le")
    for source, why in [("short.mkv", "12 frames"), ("backwards.mkv", "another film: frame 5"), ("deep.mkv", "format")]:
        with pytest.raises(InputError, match=why):
            restore(tmp_path, source, decisions=made / "decisions.json", frames="5")
    decisions = edited(made, tmp_path / "decisions.json", checksum="0" * 32)
    with pytest.raises(InputError, match="another film: frame 5"):
        revert(made / "out.mkv", tmp_path / "back.mkv", ledger=made / "ledger", decisions=decisions)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_windows_saved_again_is_read(made, tmp_path, encoding):
    (tmp_path / "saved.json").write_text((made / "decisions.json").read_text() + "\r\n", encoding=encoding)
    assert read_decisions(tmp_path / "saved.json") == read_decisions(made / "decisions.json")


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        ('"version": 2', '"version": 3', "version 3.*Upgrade"),
        ("reelmend decisions", "reelmend ledger", "not a decisions file"),
        ("}]}", "}", "not valid JSON"),
        ('"frame": 5', '"frame": 500', "outside the film"),
        ('"frame": 5', '"frame": "five"', "rejected.0.frame"),
        ('"rejected"', '"rejcted"', "wrong at rej"),
    ],
)
def test_a_bad_file_is_refused_in_plain_words(made, tmp_path, old, new, why):
    (tmp_path / "bad.json").write_text((made / "decisions.json").read_text().replace(old, new))
    with pytest.raises(InputError, match=f"bad.json.*{why}"):
        read_decisions(tmp_path / "bad.json")


def test_a_lasting_region_is_filled_as_a_painted_mask_is_and_not_as_heavy_damage():
    stages = {
        "patched": {"use": "spacetime", "mask": "painted.mask", "donor_frames": 40},
        "heavy": {"use": "detect_damage"},
        "rebuilt": {"use": "spacetime", "mask": "heavy.mask", "donor_frames": 15},
    }
    assert _fills_of(stages, brief=False)[0] == {"use": "spacetime", "donor_frames": 40}
