"""The harness for fast kernels. A `twin` test compares one with its plain twin, on inputs drawn from `rng`.

Each runs as any other test does. test_twins.py runs them all again with bounds checking on, compiled for a processor
with no vector extensions.
"""

import inspect
from functools import wraps

import numpy as np
import pytest

from harness import FORMATS


def twin(rounds=8):
    """Call the test with a fresh, seeded `rng` for each round."""

    def decorate(compare):
        @wraps(compare)
        def test(**arguments):
            for seed in range(rounds):
                try:
                    compare(np.random.default_rng(seed), **arguments)
                except Exception as error:
                    error.add_note(f"with the seed {seed}")
                    raise

        test.__signature__ = inspect.Signature(list(inspect.signature(compare).parameters.values())[1:])
        return pytest.mark.twin(test)

    return decorate


def random_shape(rng, least, most):
    return tuple(rng.integers(least, most, 2, endpoint=True).tolist())


def random_format(rng):
    """Of 8, 10 or 16 bits."""
    return FORMATS[rng.choice(list(FORMATS))]
