"""The `viewing` preset as a whole, and the job that writes it beside a master."""

from pathlib import Path

import cv2
import numpy as np
import pytest
import yaml

import reelmend
from films import read_film, same_frames, write_film
from harness import picture_of
from reelmend.graph.presets import preset_text
from reelmend_stages.simulate.stock import write_reel
from reelmend_stages.simulate.unsteady import film_scene, flicker_and_weave
from scans import BLACK, in_gate
from weave import SHAPE, filmed, scenery

SCENE = np.dstack([cv2.resize(scenery(), None, fx=1.25, fy=1.25)] * 3) * (1, 0.9, 0.8)
FINISHING = ["deflicker", "calm", "steady", "crop"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def restored(settings=(), preset="viewing", **options):
    reelmend.restore("in.mkv", "out.mkv", preset=preset, settings=dict(settings), workers=1, overwrite=True, **options)
    return read_film("out.mkv")


def lumas(frames):
    return np.array([planes[0] for planes in frames])


def write_weaving_film(path="in.mkv", frames=10, gate=(0, 0, 0, 0)):
    rng = np.random.default_rng(0)
    exposures = filmed(scenery(), rng.normal(0, (0.8, 0.8, 0.1), (frames, 3)))
    scans = [in_gate(frame * rng.normal(1, 0.04), *gate) for frame in exposures]
    scans[3][40:45, 60:65] = 5
    write_film(path, [picture_of(frame).planes for frame in scans], "gray")
    return lumas(read_film(path))


def test_a_pan_a_shadow_and_a_fade_come_through():
    write_reel(Path("in.mkv"), film_scene(SCENE, (120, 160), 72))
    before, after = lumas(read_film("in.mkv")), lumas(restored({"calm.enabled": False}))
    assert cv2.PSNR(np.vstack(before), np.vstack(after)) > 40


def test_known_weave_and_uneven_flicker_go():
    steady = np.array([picture.luma for picture in film_scene(SCENE, (120, 160), 72)])
    write_reel(Path("in.mkv"), film_scene(SCENE, (120, 160), 72, unsteady=True))
    before, after = (flicker_and_weave(lumas(frames), steady) for frames in (read_film("in.mkv"), restored()))
    for old, new in zip(before, after, strict=True):
        assert np.diff(new, axis=0).std() < 0.15 * np.diff(old, axis=0).std()


def test_heavy_damage_leaves_no_mark_in_the_light_or_the_path():
    def result(is_decayed):
        rng = np.random.default_rng(0)
        frames = filmed(scenery(), rng.normal(0, (0.5, 0.5, 0), (14, 3)))
        frames = [0.6 * frame * cv2.resize(rng.normal(1, 0.03, (2, 2)), SHAPE[::-1]) for frame in frames]
        if is_decayed:
            frames[7][:, 72:] = 90 + 0.6 * scenery(seed=4)[: SHAPE[0], :56]
        write_film("in.mkv", [picture_of(frame).planes for frame in frames], "gray")
        return lumas(restored({"framing.margin": 4})).astype(int)

    assert np.abs(result(True) - result(False)).mean(axis=(1, 2)).max() < 2


def test_frames_are_the_same_for_any_chunking():
    write_weaving_film(frames=20, gate=(8, 0, 8, 0))
    settings = {"deflicker.radius": 5, "steady.radius": 5}
    assert same_frames(restored(settings)[13:18], restored(settings, frames="13:18", chunk_frames=2))


def test_it_repairs_as_archive_does_and_each_later_stage_can_be_used_alone():
    scan = write_weaving_film(gate=(8, 0, 8, 0))
    repaired, off = restored(preset="archive"), {f"{name}.enabled": False for name in FINISHING}
    assert repaired[3][0][40:45, 60:65].mean() > scan[3, 40:45, 60:65].mean() + 40
    assert same_frames(restored(off), repaired)
    for name in FINISHING:
        assert not same_frames(restored(off | {f"{name}.enabled": True}), repaired), name


def test_it_has_every_stage_of_archive():
    archive, viewing = (yaml.safe_load(preset_text(name))["stages"] for name in ("archive", "viewing"))
    assert archive.keys() < viewing.keys()
    assert {name for name in archive if archive[name] != viewing[name]} == {"deflicker", "master", "ledger", "compare"}


def test_the_crop_hides_the_gate_and_what_steadying_uncovers():
    write_weaving_film(gate=(10, 6, 12, 6))
    result = lumas(restored())
    assert 70 <= result.shape[1] <= 80 and 92 <= result.shape[2] <= 102
    assert min(edge.mean(axis=1).min() for edge in (result[:, 0], result[:, -1], result[..., 0], result[..., -1])) > 80


def test_an_uncropped_gate_stays_still():
    scan = write_weaving_film(gate=(10, 6, 12, 6))
    result = lumas(restored({"crop.enabled": False}))
    assert np.array_equal(result == BLACK, (scan == BLACK).all(axis=0) & np.ones_like(result, bool))


def test_borders_can_be_filled_instead_of_cropped():
    write_weaving_film(frames=6)
    repeated = lumas(restored({"framing.margin": 0}))
    filled = lumas(restored({"borders.enabled": True}))
    assert filled.shape[1:] == SHAPE
    assert np.array_equal(filled[:, 6:-6, 6:-6], repeated[:, 6:-6, 6:-6])
    assert filled.std(axis=0)[:, [0, -1]].mean() < 0.8 * repeated.std(axis=0)[:, [0, -1]].mean()


def test_a_cropped_film_is_compared_but_not_reviewed():
    write_weaving_film(frames=6)
    notices = []
    restored(ledger="out.ledger", compare="both.mkv", notice=notices.append)
    assert read_film("both.mkv")[0][0].shape[1] >= 2 * SHAPE[1]
    assert any("cannot be reviewed" in notice for notice in notices)
    with pytest.raises(reelmend.InputError, match="is cropped"):
        reelmend.report("out.ledger", "report")


def test_one_job_writes_the_master_its_ledger_and_the_viewing_copy():
    Path("scans").mkdir()
    write_weaving_film(gate=(10, 6, 12, 6))
    Path("scans/reel1.mkv").write_bytes(Path("in.mkv").read_bytes())
    Path("job.yaml").write_text((Path(__file__).parents[3] / "configs/master-and-viewing.yaml").read_text())
    reelmend.run("job.yaml", workers=1)
    assert same_frames(read_film("out/reel1.mkv"), restored(preset="archive"))
    assert lumas(read_film("out/reel1.mp4")).shape == lumas(restored()).shape
    reelmend.revert("out/reel1.mkv", "back.mkv", ledger="out/reel1.ledger", workers=1)
    assert same_frames(read_film("back.mkv"), read_film("in.mkv"))
