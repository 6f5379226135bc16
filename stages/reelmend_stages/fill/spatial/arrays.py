"""What stands between a caller's arrays and a single-frame fill: every check, and the fill's own layout."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from reelmend import InputError, StageParams

_WHITE = 255
_MOST_LEVEL = 2 * _WHITE  # an overshoot of white is still in levels; more is a deeper picture


def fill_array(
    fill: Callable[..., np.ndarray],
    params: type[StageParams],
    image: ArrayLike,
    mask: ArrayLike,
    seed: int,
    **options: Any,
) -> np.ndarray:
    """Call `fill` with contiguous (rows, columns, channels) float32 levels, a boolean mask and valid options.

    The result is float32, in the shape and the range of `image`, whose known samples it keeps.
    """
    picture, holes = checked_arrays(image, mask)
    options = _checked_options(params, seed, options)
    if holes.any():
        planes = picture.reshape(*holes.shape, -1)
        planes[holes] = 0  # they may hold anything, even NaN
        scale = _scale_to_levels(planes)
        planes[holes] = fill(planes * scale, holes.copy(), seed=seed, **options)[holes] / scale
    return picture


def checked_arrays(image: ArrayLike, mask: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Contiguous copies: the picture as float32, and the mask as (rows, columns) booleans."""
    picture, holes = np.asarray(image), np.asarray(mask)
    for name, array in (("image", picture), ("mask", holes)):
        if array.dtype.kind not in "buif":
            raise InputError(f"{name} holds {array.dtype}. Give an array of numbers.")
    if picture.ndim not in (2, 3) or not picture.size:
        raise InputError(f"image has the shape {picture.shape}. Give (rows, columns) or (rows, columns, channels).")
    if holes.ndim not in (2, 3) or holes.shape[:2] != picture.shape[:2]:
        raise InputError(f"a mask of {holes.shape} does not fit a picture of {picture.shape}: give both one size")
    picture, holes = np.array(picture, np.float32, order="C"), np.ascontiguousarray(np.atleast_3d(holes).any(axis=2))
    if not np.isfinite(picture[~holes]).all():
        raise InputError("image has samples outside the mask that are NaN or infinite. Add them to the mask.")
    return picture, holes


def _checked_options(params: type[StageParams], seed: int, options: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed is {seed!r}. Give a whole number, 0 or more.")
    plain = {name: value.item() if isinstance(value, np.generic) else value for name, value in options.items()}
    try:
        valid = params.model_validate(plain)
    except ValidationError as error:
        faults = (f"{fault['loc'][0]} is {fault['input']!r}: {fault['msg']}." for fault in error.errors())
        raise InputError(" ".join(faults)) from None
    return {name: getattr(valid, name) for name in options}


def _scale_to_levels(planes: np.ndarray) -> np.float32:
    """Patches are matched as bytes, which would clip a 16-bit picture and flatten one of 0 to 1."""
    peak = planes.max()
    return np.float32(_WHITE / peak if peak > _MOST_LEVEL or 0 < peak <= 1 else 1)
