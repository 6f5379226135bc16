"""The fixed curves that give scene-linear and log samples the contrast of video, on a scale of 0 to 256 levels."""

from __future__ import annotations

import numpy as np

# Linear light follows asinh, which is logarithmic from the shadows up, so that exposure hardly matters. Below black
# and in the highlights it bends, without a kink, towards the ends of the scale, so that each value has its own level.
_KNEE = 0.025  # linear light; three stops under mid-grey
_SLOPE = 42.0  # levels for each factor of e
_BLACK, _TOP = 16.0, 255.0  # levels
_SHOULDER = _BLACK + _SLOPE * float(np.arcsinh(2 / _KNEE))  # 229 levels, a stop over white
_BRIGHTEST = 65504.0  # linear light: the largest half float
_TRUE_BITS = 18  # of light that a float32 level holds; without the others, a round value such as 1 comes back exactly

# Cineon's black (95 of 1023) and white (685) move out towards video's, and what lies beyond them is kept.
_LOG_SHARES = (0.0, 95 / 1024, 685 / 1024, 1.0)
_LOG_LEVELS = (0.0, 16.0, 220.0, 256.0)


def linear_to_levels(light: np.ndarray) -> np.ndarray:
    """float32 levels. NaN counts as black, and infinity as the largest half float."""
    with np.errstate(invalid="ignore"):  # a signalling NaN
        light = np.clip(light.astype(np.float32), -_BRIGHTEST, _BRIGHTEST)
    light[np.isnan(light)] = 0
    straight = _BLACK + _SLOPE * np.arcsinh(light / _KNEE)
    under, over = np.maximum(_BLACK - straight, 0), np.maximum(straight - _SHOULDER, 0)
    return straight.clip(_BLACK, _SHOULDER) - under / (1 + under / _BLACK) + over / (1 + over / (_TOP - _SHOULDER))


def levels_to_linear(levels: np.ndarray) -> np.ndarray:
    """float64 light, which is always finite."""
    levels = np.clip(levels.astype(np.float64), *_FINITE_LEVELS)
    under, over = np.maximum(_BLACK - levels, 0), np.maximum(levels - _SHOULDER, 0)
    straight = levels.clip(_BLACK, _SHOULDER) - under / (1 - under / _BLACK) + over / (1 - over / (_TOP - _SHOULDER))
    mantissa, exponent = np.frexp(_KNEE * np.sinh((straight - _BLACK) / _SLOPE))
    return np.ldexp(np.rint(mantissa * 2**_TRUE_BITS), exponent - _TRUE_BITS).clip(-_BRIGHTEST, _BRIGHTEST)


def log_to_levels(shares: np.ndarray) -> np.ndarray:
    """float32 levels of log samples, given as shares of their range."""
    return np.interp(shares, _LOG_SHARES, _LOG_LEVELS).astype(np.float32)


def levels_to_log(levels: np.ndarray) -> np.ndarray:
    return np.interp(levels, _LOG_LEVELS, _LOG_SHARES)


_FINITE_LEVELS = linear_to_levels(np.array([-np.inf, np.inf])).tolist()
