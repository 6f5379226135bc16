"""The `analogs` fill on arrays."""

import numpy as np
from numpy.typing import ArrayLike

from reelmend_stages.fill.spatial.analogs import forecast
from reelmend_stages.fill.spatial.arrays import fill_array

__all__ = ["inpaint"]

_USUAL = forecast.AnalogsParams()


def inpaint(
    image: ArrayLike,
    mask: ArrayLike,
    *,
    seed: int = 0,
    variant: forecast.Variant = _USUAL.variant,
    colours: int = _USUAL.colours,
    diagonal_rounds: int = _USUAL.diagonal_rounds,
    threshold: float = _USUAL.threshold,
    search: int = _USUAL.search,
) -> np.ndarray:
    """Fill pixel by pixel, with Chen and Reiter's analogs. `reelmend stages analogs` describes the options.

    >>> stripes = np.tile(np.uint8([40, 40, 200, 200]), (40, 10))
    >>> hole = np.zeros((40, 40), bool)
    >>> hole[18:22, 18:22] = True
    >>> inpaint(np.where(hole, 0, stripes), hole, variant="basic")[20, 18:22].tolist()
    [200.0, 200.0, 40.0, 40.0]
    """
    options = {"variant": variant, "colours": colours, "diagonal_rounds": diagonal_rounds, "threshold": threshold}
    return fill_array(forecast.inpaint, forecast.AnalogsParams, image, mask, seed, search=search, **options)
