"""The fills as functions on a caller's own arrays."""

import doctest
import inspect

import numpy as np
import pytest

from reelmend import InputError
from reelmend.graph.registry import STAGES
from reelmend_stages.fill import analogs, ar, choose, multiscale, particles
from reelmend_stages.fill.spatial.ar.stage import STILL_OPTIONS

MODULES = {"ar": ar, "multiscale": multiscale, "analogs": analogs, "particles": particles, "inpaint": choose}
each_fill = pytest.mark.parametrize("module", MODULES.values(), ids=MODULES)

GREY = np.tile(np.uint8([40, 60, 200, 180]), (40, 10))
HOLE = np.zeros(GREY.shape, bool)
HOLE[18:22, 18:22] = True


@each_fill
def test_the_docstrings_examples_run(module):
    result = doctest.testmod(module)
    assert result.attempted and not result.failed


@pytest.mark.parametrize("stage", MODULES)
def test_the_named_options_are_the_stages_parameters(stage):
    defaults = dict(STAGES.load(stage).Params()) | {"seed": 0} | (STILL_OPTIONS if stage == "ar" else {})
    defaults.pop("alpha_only", None)
    _, _, *options = inspect.signature(MODULES[stage].inpaint).parameters.values()
    assert {option.name: option.default for option in options} == defaults


@each_fill
def test_any_kind_of_picture_and_mask_gives_the_same_fill(module):
    wanted = module.inpaint(GREY[..., None].astype(np.float32), HOLE)[..., 0]
    frozen = np.asfortranarray(GREY)
    frozen.flags.writeable = False
    for image, mask in [
        (frozen, HOLE * np.uint8(255)),
        (np.where(HOLE, np.nan, GREY), HOLE.astype(float)),
        (GREY.tolist(), np.dstack([HOLE] * 3)),
    ]:
        filled = module.inpaint(image, mask)
        assert filled.dtype == np.float32
        assert np.array_equal(filled, wanted)


@each_fill
@pytest.mark.parametrize("channels", [2, 6])
@pytest.mark.parametrize("white", [1, 65535])
def test_a_picture_keeps_its_range_and_its_known_samples(module, white, channels):
    truth = np.dstack([GREY] * channels) * np.float32(white / 255)
    filled = module.inpaint(truth * ~HOLE[..., None], HOLE)
    assert np.array_equal(filled[~HOLE], truth[~HOLE])
    assert np.abs(filled - truth).max() < white / 10


@each_fill
@pytest.mark.parametrize(
    ("image", "mask", "options", "words"),
    [
        (GREY, HOLE[1:], {}, r"mask of \(39, 40\) does not fit"),
        (GREY[0], HOLE[0], {}, r"shape \(40,\)"),
        (GREY[:0], HOLE[:0], {}, r"shape \(0, 40\)"),
        ("photo.png", HOLE, {}, "array of numbers"),
        (np.where(np.eye(40, dtype=bool), np.inf, GREY), HOLE, {}, "NaN or infinite"),
        (GREY, HOLE, {"seed": -1}, "seed is -1"),
    ],
)
def test_a_mistake_is_named(module, image, mask, options, words):
    with pytest.raises(InputError, match=words):
        module.inpaint(image, mask, **options)


@pytest.mark.parametrize(
    ("module", "option"),
    [(ar, "order"), (multiscale, "best"), (analogs, "colours"), (particles, "steps"), (choose, "wide")],
)
def test_a_bad_option_is_named(module, option):
    with pytest.raises(InputError, match=f"{option} is 0"):
        module.inpaint(GREY, HOLE, **{option: 0})
