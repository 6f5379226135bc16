import itertools

import numpy as np
import pytest

from reelmend_stages.fill.patches.distance import PatchLayout
from reelmend_stages.fill.patches.volume import Grid, clear_patches, pack
from reelmend_stages.fill.spatial.analogs import stage as analogs
from reelmend_stages.fill.spatial.analogs.history import best_analogs, file_history
from reelmend_stages.fill.spatial.analogs.patterns import NAMES, patterns
from reelmend_stages.fill.spatial.particles import stage as particles
from reelmend_stages.fill.spatial.particles.clusters import cluster_donors
from reelmend_stages.fill.spatial.particles.field import SHARES, Field, Sites
from reelmend_stages.fill.spatial.particles.filter import correct

METHODS = pytest.mark.parametrize("method", [analogs, particles], ids=["analogs", "particles"])


def noise(*shape):
    return np.random.default_rng(0).integers(0, 256, shape).astype(np.float32)


def box(shape, rows, columns):
    mask = np.zeros(shape, bool)
    mask[rows, columns] = True
    return mask


def hidden(image, mask):
    return np.where(mask[..., None], np.float32(np.nan), image)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(
    ("method", "options"),
    [
        *((analogs, {"variant": variant}) for variant in ("basic", "standard", "threshold")),
        (particles, {}),
        (particles, {"clusters": 3}),
        (particles, {"start": "noise", "steps": 8}),
    ],
)
def test_a_periodic_texture_is_rebuilt_exactly(method, options, channels):
    truth = np.tile(noise(6, 7, channels) + 0.25, (11, 10, 1))
    mask = box(truth.shape[:2], slice(24, 40), slice(25, 45))
    assert np.array_equal(method.inpaint(hidden(truth, mask), mask, **options), truth)


def test_the_filter_alone_rebuilds_a_periodic_texture_exactly_from_noise(monkeypatch):
    """The usual start and the projection can each do it without the filter, so neither is used."""
    monkeypatch.setattr("reelmend_stages.fill.spatial.particles.solve.patch_match", lambda *arguments: None)
    truth = np.tile(noise(6, 7, 1) + 0.25, (11, 10, 1))
    mask = box(truth.shape[:2], slice(24, 40), slice(25, 45))
    assert np.array_equal(particles.inpaint(hidden(truth, mask), mask, start="noise", steps=24, particles=8), truth)


def test_particles_rebuild_a_wide_hole_from_coarse_to_fine():
    truth = np.tile(noise(8, 6, 3), (11, 15, 1))[:87, :89]
    mask = box(truth.shape[:2], slice(27, 58), slice(30, 61))
    assert np.array_equal(particles.inpaint(hidden(truth, mask), mask), truth)


@METHODS
def test_a_periodic_texture_is_carried_past_the_edge(method):
    truth = np.tile(noise(6, 7, 3), (8, 8, 1))
    mask = ~box(truth.shape[:2], slice(2, -4), slice(5, -3))
    assert np.array_equal(method.inpaint(hidden(truth, mask), mask), truth)


@METHODS
@pytest.mark.parametrize(
    "mask",
    [
        box((30, 33), slice(0, 9), slice(20, 33)),
        ~box((30, 33), 7, 7),
        ~box((30, 33), slice(0, 7), slice(0, 8)),
        noise(30, 33) < 100,
        np.indices((30, 33)).sum(axis=0) % 2 == 0,
        box((1, 9), 0, 4),
        np.zeros((5, 5), bool),
    ],
    ids=["corner", "one-known", "nearly-full", "scattered", "checkerboard", "one-row", "empty"],
)
def test_any_mask_is_filled_from_known_pixels_only(method, mask):
    truth = 100 + noise(*mask.shape, 4) / 8
    filled = method.inpaint(hidden(truth, mask), mask)
    assert np.array_equal(filled[~mask], truth[~mask])
    assert ((filled > 99.9) & (filled < 132)).all()


@METHODS
def test_the_seed_decides_the_fill(method):
    image, mask = noise(40, 40, 2), box((40, 40), slice(12, 26), slice(12, 26))
    first, again, other = (method.inpaint(image, mask, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_each_pattern_looks_away_from_its_direction():
    for name, pattern in patterns(100, weighted=True).items():
        down, right = np.divmod(pattern.context + 50, 100)
        for letter, behind in zip("nswe", (down, -down, right - 50, 50 - right), strict=True):
            assert letter not in name.lower() or behind.min() >= 0


@pytest.mark.parametrize("colours", [1, 4])
@pytest.mark.parametrize("name", NAMES)
def test_the_best_analog_is_that_of_a_plain_search(name, colours):
    levels = np.pad(noise(16, 16, 3), ((2, 2), (2, 2), (0, 0)), constant_values=np.inf).reshape(400, 3)
    levels[210] = np.inf
    known, pattern = np.isfinite(levels[:, 0]), patterns(20, weighted=True)[name]
    history, keys = file_history(levels, 20, colours), pattern.context[:2]
    plain = {
        place: pattern.weights @ ((levels[place + pattern.context] - levels[210 + pattern.context]) ** 2).sum(axis=1)
        for place in np.flatnonzero(known)
        if known[place + pattern.partner] and (history.colours[place + keys] == history.colours[210 + keys]).any()
    }
    sources = np.where(known, np.arange(400), -1)
    (analog,), (distance,) = best_analogs(history, sources, np.array([210]), np.array([20]), pattern)
    assert distance == plain[analog] == min(plain.values())


def random_field(side):
    """A field of 3x3 patches over a square hole, with each particle also drawn on a blank picture."""
    rng, image = np.random.default_rng(1), noise(16, 16, 1)
    hole = box((16, 16), slice(4, 4 + side), slice(4, 4 + side))
    targets = np.flatnonzero(hole) - 17
    donors = rng.integers(0, 14, (len(targets), 3, 2)) @ (16, 1)
    weights = rng.multinomial(SHARES - 48, [1 / 3] * 3, len(targets)) + 16
    sites = Sites(pack(image[None]), PatchLayout(1, 3, 3, 16, 256), targets, donors)
    drawn, cells = np.full((*donors.shape, 256), np.nan), (np.arange(3)[:, None] * 16 + np.arange(3)).ravel()
    for site, index in np.ndindex(donors.shape):
        drawn[site, index, targets[site] + cells] = image.ravel()[donors[site, index] + cells]
    return Field(sites, weights / SHARES, ~hole.ravel()), drawn, weights, np.where(hole, np.nan, image[..., 0]).ravel()


def test_the_energy_is_the_plain_sum_over_overlapping_patches():
    field, drawn, weights, known = random_field(3)
    field.sweep(np.random.default_rng(0))
    chosen, certain = drawn[np.arange(9), field.choices], 9 - np.isfinite(drawn[:, 0]).sum(axis=0)
    plain = sum(np.nansum((one - other) ** 2) for one, other in itertools.combinations(chosen, 2))
    for site, patch in enumerate(chosen):
        expected = np.delete(weights * np.nansum((drawn - patch) ** 2, axis=2), site, axis=0).sum()
        plain += (expected + SHARES * np.nansum(certain * (patch - known) ** 2)) // weights[site, field.choices[site]]
    assert field.energy() == plain


def test_icm_never_raises_the_energy_and_settles():
    field, rng = random_field(8)[0], np.random.default_rng(0)
    energies = [field.energy()]
    while field.sweep(rng):
        energies.append(field.energy())
        assert energies[-1] < energies[-2]
    assert len(energies) > 1


def test_weights_follow_the_gaussian_likelihood():
    weights = correct(np.array([[0.25, 0.75]]), np.array([[100, 108]]), sigma=2.0)
    assert weights[0, 1] / weights[0, 0] == pytest.approx(3 / np.e)


def test_k_means_parts_two_textures():
    image = noise(20, 40, 3) / 8
    image[:, 28:] += 200
    donors = clear_patches(np.zeros((1, 20, 40), bool), Grid(1, 20, 40, 3, 1, 5))
    labels = cluster_donors(image, donors, 5, 2, np.random.default_rng(0)).labels.reshape(20, 40)
    assert (labels[:16, :24] == 0).all()
    assert (labels[:16, 28:36] == 1).all()
