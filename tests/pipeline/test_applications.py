"""Each job in configs/applications, as it is written, on a clip whose right result is known."""

import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest
from PIL import Image

import reelmend
from films import read_film, write_film
from weave import SHAPE, filmed, scenery

JOBS = Path(__file__).parents[2] / "configs/applications"
FRAMES = 14
PATCHES = {"completed.method": "patches"}


def levels(frames):
    return np.rint(frames).clip(0, 255).astype(np.uint8)


def pan(speed):
    return levels(filmed(scenery(), np.arange(FRAMES)[:, None] * (speed, 0, 0)))


def ripples(shape=SHAPE):
    """Two trains of waves that cross, so that no one flow follows them. They repeat every four frames."""
    time, rows, columns = np.ogrid[:FRAMES, : shape[0], : shape[1]]
    waves = 128 + 40 * np.sin(2 * np.pi * (columns / 16 - time / 4)) + 30 * np.sin(2 * np.pi * (rows / 11 + time / 4))
    return levels(waves + np.random.default_rng(0).normal(0, 1, waves.shape))


def rms(these, those):
    return np.sqrt(np.mean((np.asarray(these, float) - those) ** 2))


@pytest.fixture
def run(folder):
    """Run a job, on these frames if it takes a film, and return what it writes."""
    for name in ("scans", "masks"):
        Path(name).mkdir()

    def run(job, frames=None, **options):
        if frames is not None:
            write_film("scans/reel1.mkv", [[frame] for frame in frames], "gray")
        (output,) = reelmend.run(shutil.copy(JOBS / f"{job}.yaml", "."), workers=1, **options).outputs
        return np.asarray(Image.open(output)) if frames is None else np.array(read_film(output))[:, 0]

    return run


def test_every_job_has_a_test_here():
    assert all(f'run("{job.stem}"' in Path(__file__).read_text() for job in JOBS.iterdir())


def test_a_logo_and_a_moving_object_give_way_to_what_is_behind(run):
    truth = pan(3)
    film, hole = truth.copy(), np.zeros(truth.shape, bool)
    hole[:, 8:18, 92:112] = True
    for frame in range(FRAMES):
        hole[frame, 56:76, 10 + 4 * frame : 26 + 4 * frame] = True
    film[hole] = 255
    result = run("remove-object", film)
    assert np.array_equal(result[~hole], truth[~hole])
    assert rms(result[hole], truth[hole]) < 5


def test_seven_lost_frames_are_rebuilt_in_motion(run):
    truth = pan(1)
    film = truth.copy()
    film[4:11] = 0
    result = run("lost-frames", film)
    assert np.array_equal(np.delete(result, np.s_[4:11], 0), np.delete(truth, np.s_[4:11], 0))
    dissolve = np.linspace(truth[3], truth[11], 9)[1:-1]
    assert rms(result[4:11], truth[4:11]) < rms(dissolve, truth[4:11]) / 3


def test_the_shot_plays_on_without_the_action(run):
    truth = pan(1)
    film, hole = truth.copy(), np.zeros(truth.shape, bool)
    hole[4:10, 32:60, 44:80] = True
    for frame in range(4, 10):
        cv2.circle(film[frame], (40 + 3 * frame, 46), 7, 255, -1)
    result = run("remove-action", film)
    assert np.array_equal(result[~hole], truth[~hole])
    assert rms(result[hole], truth[hole]) < 4


@pytest.mark.parametrize(
    ("job", "place"),
    [
        ("remove-object", np.s_[:, 8:18, 92:112]),
        ("remove-action", np.s_[4:10, 32:60, 44:80]),
        ("lost-frames", np.s_[4:11]),
    ],
)
def test_patches_carry_on_a_movement_that_no_frame_uncovers(run, job, place):
    truth = ripples((32, 48) if job == "lost-frames" else SHAPE)
    film = truth.copy()
    film[place] = 255
    assert rms(run(job, film, settings=PATCHES)[place], truth[place]) < rms(truth[1:], truth[:-1]) / 3


def test_patches_carry_moving_water_into_the_border_of_a_steadied_shot(run):
    scenes, water = np.repeat(scenery()[None], FRAMES, axis=0), np.s_[:, 100:]
    scenes[water] = ripples(scenes.shape[1:])[water]
    jolts = np.zeros((FRAMES, 1, 3))
    jolts[[4, 9], 0, 1] = -4  # so that the bottom four rows of these frames were never filmed
    film, truth = (
        levels([filmed(scene, path, grain=0)[0] for scene, path in zip(scenes, paths, strict=True)])
        for paths in (jolts, 0 * jolts)
    )
    border = np.s_[[4, 9], -4:]
    assert (
        rms(run("stabilise", film, settings=PATCHES)[border], truth[border]) < rms(truth[1:, -4:], truth[:-1, -4:]) / 3
    )


def test_a_steadied_shot_keeps_its_full_frame(run):
    half = np.random.default_rng(0).normal(0, (2, 2, 0.4), (FRAMES // 2, 3))
    half -= half.mean(axis=0)  # mirrored and centred, so that the steady place is the scene's own
    film = levels(filmed(scenery(), [*half, *half[::-1]]))
    truth = np.array(filmed(scenery(), np.zeros((FRAMES, 3)), grain=0))
    result, border = run("stabilise", film), np.pad(np.zeros(np.subtract(SHAPE, 4), bool), 2, constant_values=True)
    assert rms(film, truth) > 12
    assert rms(result, truth) < 3
    assert rms(result[:, border], truth[:, border]) < 5


def test_a_texture_grows_and_loops_without_a_jump(run):
    time, rows, columns = np.ogrid[:20, :32, -8:56]
    waves = 128 + 40 * np.sin(2 * np.pi * (columns / 16 - time / 8)) + 30 * np.sin(2 * np.pi * (rows / 11 + time / 8))
    truth = levels(waves + np.random.default_rng(0).normal(0, 1, waves.shape))
    film = truth[:18, :, 8:-8]
    result = run("texture-loop", film)
    assert result.shape == (24, 32, 64)
    assert np.array_equal(result[:18, :, 8:-8], film)
    step = rms(truth[1:], truth[:-1])
    assert rms(result, np.concatenate([truth, truth[4:8]])) < step / 2  # 24 frames are three whole periods
    for frame, following in zip(result, np.roll(result, -1, axis=0), strict=True):
        assert 0.6 * step < rms(frame, following) < 1.4 * step


def test_a_still_pictures_pattern_runs_on_through_the_hole(run):
    rows, columns = np.indices((64, 80))
    bricks = np.where((rows % 8 < 2) | ((columns + rows // 8 % 2 * 8) % 16 < 2), 220, 90)
    truth = levels(bricks[..., None] * (1, 0.8, 0.6) + np.random.default_rng(0).normal(0, 2, (64, 80, 3)))
    hole = (abs(rows - 30) < 9) & (abs(columns - 42) < 11)
    Image.fromarray(truth * ~hole[..., None]).save("scans/photo.png")
    Image.fromarray(hole).save("masks/photo.png")
    result = run("still")
    assert np.array_equal(result[~hole], truth[~hole])
    assert rms(result[hole], truth[hole]) < truth[hole].std() / 3
