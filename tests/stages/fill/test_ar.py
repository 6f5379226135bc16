import numpy as np
import pytest

from reelmend import InputError
from reelmend_stages.fill.ar import inpaint
from reelmend_stages.fill.spatial.ar.field import flat_taps, pad_plane, training_sites
from reelmend_stages.fill.spatial.ar.model import TAUTNESS, fit, support, update_pixels
from reelmend_stages.fill.spatial.ar.sampler import draw_parameters
from reelmend_stages.fill.spatial.patch_groups import inpaint_thin
from reelmend_stages.imaging.boxes import Box

SHAPE = (56, 72)
Y, X = np.indices(SHAPE)
FILLS = pytest.mark.parametrize("fill", [inpaint, inpaint_thin])


def hole(top, left, bottom, right):
    return (top <= Y) & (bottom > Y) & (left <= X) & (right > X)


def image_of(*planes):
    return np.dstack(planes).astype(np.float32)


def error(fill, truth, mask, **options):
    result = fill(np.where(mask[..., None], np.float32(np.nan), truth), mask, **options)
    return np.sqrt(np.mean((result - truth)[mask] ** 2))


@pytest.mark.parametrize(
    ("causality", "coefficients"), [("causal", [0.7, 0.5, -0.35]), ("semi_causal", [0.5, 0.2, -0.15, 0.35])]
)
def test_the_coefficients_and_variance_of_a_synthetic_field_are_recovered(causality, coefficients):
    rng, taps = np.random.default_rng(0), support(1, causality)
    field = rng.normal(0, 4, (100, 100))
    for y, x in np.ndindex(99, 98):
        field[y + 1, x + 1] += field[y + 1 + taps[:, 0], x + 1 + taps[:, 1]] @ coefficients
    sites, weights = training_sites(np.ones(field.shape, np.int32), Box(5, 5, 95, 95), taps)
    model = fit(pad_plane(image_of(field + 128), 0), sites, weights, flat_taps(taps, 100))
    variance, drawn = draw_parameters(model, rng)
    assert variance == pytest.approx(16, rel=0.06)
    assert drawn == pytest.approx(coefficients, abs=0.05)


def test_pixel_updates_converge_on_the_solution_of_the_normal_equations():
    field = np.random.default_rng(1).normal(0, 20, 200).astype(np.float32)
    taps, coefficients, sites = np.array([-1, -20, -21]), np.array([0.7, 0.5, -0.35]), np.array([90, 91, 110, 111])
    steps = [np.eye(200, k=tap) for tap in taps]
    errors = np.eye(200) - np.tensordot(coefficients, steps, 1)
    system = np.vstack([errors, *(np.sqrt(TAUTNESS) * (np.eye(200) - step) for step in steps[:2])])
    field[sites] = 0
    expected = np.linalg.lstsq(system[:, sites], -system @ field)[0]
    update_pixels(field, sites, taps, coefficients, 0.0, np.zeros((100, len(sites))))
    assert field[sites] == pytest.approx(expected, abs=1e-3)


@FILLS
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_only_the_hole_changes_and_what_lies_in_it_has_no_effect(fill, channels):
    truth = image_of(*(128 + 50 * np.sin(X / 4 + Y / 7 + shift) for shift in range(channels)))
    mask = hole(20, 30, 25, 40) | hole(0, 0, 3, 4)
    damaged = np.where(mask[..., None], np.float32(np.nan), truth)
    result = fill(damaged, mask)
    assert result.dtype == np.float32
    assert np.isnan(damaged[mask]).all()
    assert np.array_equal(result[~mask], truth[~mask])
    assert np.array_equal(result, fill(truth, mask))
    assert np.abs(result - truth)[20:25, 30:40].mean() < 3


@FILLS
@pytest.mark.parametrize("tone", [0, 255])
@pytest.mark.parametrize("mask", [hole(20, 30, 30, 40), ~hole(0, 0, 2, 3)], ids=["block", "nearly-empty"])
def test_a_clipped_picture_stays_flat(fill, tone, mask):
    assert error(fill, np.full((*SHAPE, 3), tone, np.float32), mask) < 0.1


@FILLS
@pytest.mark.parametrize("shape", [(1, 9), (9, 1), (2, 2), (28, 28)])
def test_a_tiny_picture_is_filled(fill, shape):
    mask = np.zeros(shape, bool)
    mask[0, 0] = True
    truth = np.random.default_rng(0).uniform(90, 110, (*shape, 3)).astype(np.float32)
    assert error(fill, truth, mask) < 20


@FILLS
def test_an_empty_mask_changes_nothing_and_a_full_one_is_refused(fill):
    image = image_of(X)
    assert np.array_equal(fill(image, X < 0), image)
    with pytest.raises(InputError, match="whole picture"):
        fill(image, X >= 0)


def test_a_bad_option_is_named():
    with pytest.raises(InputError, match="order"):
        inpaint(image_of(X), X == 9, order=9)


@pytest.mark.parametrize("causality", ["causal", "semi_causal"])
@pytest.mark.parametrize("answer", ["least_squares", "mean", "sample"])
def test_a_long_hole_shows_no_block_edges(answer, causality):
    truth, mask = image_of(128 + 60 * np.sin(X / 9 + Y / 11)), hole(24, 4, 31, 68)
    residue = (inpaint(truth, mask, answer=answer, support=causality) - truth)[24:31, 4:68, 0]
    assert np.abs(np.diff(residue, axis=1).mean(axis=0)).max() < 1.5


def test_a_sample_has_the_grain_that_the_mean_lacks_and_follows_its_seed():
    grain, mask = image_of(np.random.default_rng(3).normal(128, 8, SHAPE)), hole(20, 25, 36, 45)
    sample = inpaint(grain, mask, answer="sample")
    assert sample[mask].std() == pytest.approx(8, rel=0.25)
    assert inpaint(grain, mask, answer="mean")[mask].std() < 3
    assert not np.array_equal(sample, inpaint(grain, mask, answer="sample", seed=1))


def test_likeness_keeps_two_textures_apart():
    truth = image_of(128 + 50 * np.where(X < 36, np.sin((X + Y) / 1.5), np.sin((X - Y) / 1.5)))
    mask = hole(25, 22, 31, 50)
    assert error(inpaint, truth, mask) < 0.9 * error(inpaint, truth, mask, likeness=False)


def test_the_thin_fill_carries_sharp_lines_through_a_block():
    truth, mask = image_of(np.where((X % 11 < 2) | (Y % 9 < 2), 200, 60)), hole(22, 30, 31, 39)
    assert error(inpaint_thin, truth, mask) < 3
