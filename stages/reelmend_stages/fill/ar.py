"""The `ar` fill on arrays."""

import numpy as np
from numpy.typing import ArrayLike

from reelmend_stages.fill.spatial.ar import stage
from reelmend_stages.fill.spatial.ar.model import Causality
from reelmend_stages.fill.spatial.ar.sampler import Answer
from reelmend_stages.fill.spatial.arrays import fill_array

__all__ = ["inpaint"]


def inpaint(
    image: ArrayLike,
    mask: ArrayLike,
    *,
    seed: int = 0,
    answer: Answer = "least_squares",
    support: Causality = "semi_causal",
    order: int = 3,
    block: int = 16,
    iterations: int = 60,
    likeness: bool = True,
) -> np.ndarray:
    """Fill thin holes with Kokaram's autoregressive model. `reelmend stages ar` describes the options.

    >>> sky = np.tile(np.linspace(100, 180, 40), (40, 1))
    >>> hair = np.zeros((40, 40), np.uint8)
    >>> hair[10:30, 20] = 255
    >>> filled = inpaint(np.where(hair, 0, sky), hair)
    >>> filled.shape, bool(np.abs(filled - sky).max() < 1)
    ((40, 40), True)
    """
    options = {"answer": answer, "support": support, "order": order, "block": block, "iterations": iterations}
    return fill_array(stage.inpaint, stage.AutoregressiveFill.Params, image, mask, seed, likeness=likeness, **options)
