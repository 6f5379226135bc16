import numpy as np
import pytest

import reelmend
from films import read_film, write_film
from weave import SHAPE, scenery

JOB = """version: 1
stages:
  film: {use: decode, path: in.mkv}
  colour: {use: restore_colour, picture: film}
  master: {use: encode, picture: colour, path: out.mkv}
"""


def shot(frames, seed=0):
    """Red, green and blue from 0 to 1, in a slow pan, with neutral blacks and whites."""
    light, *colours = ((scenery(seed + n) - 128) / 140 for n in range(4))
    scene = (0.5 + light[..., None] + 0.3 * np.dstack(colours)).clip(0.02, 0.95)
    return np.array([scene[: SHAPE[0], frame : frame + SHAPE[1]] for frame in range(frames)])


def faded(shades, blacks=(0.35, 0.12, 0.2)):
    return blacks + shades * (0.95 - np.array(blacks))


@pytest.fixture
def restored(tmp_path):
    def run(shades, **options):
        samples = np.rint(255 * shades).astype(np.uint8)
        write_film(tmp_path / "in.mkv", samples[..., [1, 2, 0]].transpose(0, 3, 1, 2), "gbrp")
        (tmp_path / "job.yaml").write_text(JOB)
        reelmend.run(tmp_path / "job.yaml", workers=1, overwrite=True, **options)
        return np.array(read_film(tmp_path / "out.mkv")).transpose(0, 2, 3, 1)[..., [2, 0, 1]] / 255

    return run


def test_each_shot_gets_one_correction_of_its_own(restored):
    truth = np.concatenate([shot(7), shot(6, seed=10)])
    film = np.concatenate([faded(truth[:7]), faded(truth[7:], (0.1, 0.3, 0.35))])
    result = restored(film)
    assert (np.abs(result - truth).mean(axis=(1, 2, 3)) < 0.25 * np.abs(film - truth).mean(axis=(1, 2, 3))).all()
    assert np.array_equal(result[0, :, 6:], result[6, :, :-6])
    assert np.array_equal(restored(film, frames="5:9", chunk_frames=2), result[5:9])


def test_strength_is_a_share_of_the_correction(restored):
    film = faded(shot(3))
    assert restored(film, settings={"colour.strength": 0.5}) == pytest.approx((film + restored(film)) / 2, abs=0.006)


def test_sound_colour_is_hardly_changed(restored):
    assert np.abs(restored(shot(3)) - shot(3)).mean() < 0.015


@pytest.mark.parametrize("tint", [(1, 1, 1), (1, 0.8, 0.5), (0.5, 0.7, 1)])
def test_tinted_and_grey_film_is_left_alone(restored, tint):
    film = (0.25 + 0.6 * shot(3)[..., :1]) * tint
    assert np.array_equal(restored(film), np.rint(255 * film) / 255)
