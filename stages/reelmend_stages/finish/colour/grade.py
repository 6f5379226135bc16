"""One correction for a shot, from small pictures of it. Shades are red, green and blue, from 0 (black) to 1 (white).

A dye that fades loses density. Its channel's black rises, its white stays about where it was, and the middle tones
take on a cast. So blacks that differ between the channels are the sign of fading, and a cast is balanced only as far
as they do. A sunset with neutral shadows keeps its colour.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_ENDS = 0.005, 0.995  # quantiles; the pixels beyond are glints and dirt
_BLACK, _WHITE = 0.02, 0.95  # where a shot's ends are put, which leaves room for what lies beyond them
_FADED = 0.02, 0.1  # blacks that differ by less than the first are neutral, and by the second surely faded
_MOST_BRIGHTENING = 1.15  # a night scene must stay dark
_MOST_STRETCH = 2.5  # more would show little but grain; fog and an empty sky have no black to find
_MOST_GAMMA = 1.5
_GREY_WORLD = 0.6  # of the middle tones' cast is put down to fading, and the rest to the scene
_ONE_COLOUR = 0.007  # the colour that brightness does not explain, in tinted, toned and grey film, is less than this


class Tones(NamedTuple):
    """What is kept of a sampled frame."""

    quantiles: np.ndarray
    """(3, 3): the black, the middle and the white of each channel."""
    colour: float
    """How far its colours stray from one colour for each brightness."""

    @classmethod
    def of(cls, shades: np.ndarray) -> Tones:
        pixels = shades.reshape(-1, 3).astype(np.float64)
        light = pixels.mean(axis=1)
        curves, chroma = np.vander(light, 5), pixels - light[:, None]
        stray = chroma - curves @ np.linalg.lstsq(curves, chroma)[0]
        return cls(np.quantile(pixels, (_ENDS[0], 0.5, _ENDS[1]), axis=0), float(np.sqrt((stray**2).mean())))


class Grade(NamedTuple):
    """For each channel, the shades that become `_BLACK` and `_WHITE`, and the power that bends those between."""

    black: tuple[float, ...]
    white: tuple[float, ...]
    gamma: tuple[float, ...]

    @classmethod
    def fit(cls, frames: Sequence[Tones]) -> Grade | None:
        """None for tinted and grey film."""
        if np.quantile([frame.colour for frame in frames], 0.5, method="higher") < _ONE_COLOUR:
            return None
        blacks, middles, whites = np.stack([frame.quantiles for frame in frames], axis=1)
        # The frames of a fade have less contrast than the shot, and so no say.
        contrast = (whites - blacks).mean(axis=1)
        full = contrast >= 0.7 * np.quantile(contrast, 0.75, method="higher")
        black, middle, white = blacks[full].min(axis=0), middles[full].mean(axis=0), whites[full].max(axis=0)
        faded = np.interp(np.ptp(black), _FADED, (0, 1))

        black = np.maximum(black.min() + faded * (black - black.min()), _BLACK)
        white = white.max() + faded * (white - white.max())
        white = np.minimum(white * max(_WHITE / max(white.max(), _BLACK) / _MOST_BRIGHTENING, 1), _WHITE)
        black = np.maximum(np.minimum(black, white - (_WHITE - _BLACK) / _MOST_STRETCH), _BLACK)
        white = np.maximum(white, black + (_WHITE - _BLACK) / _MOST_STRETCH)
        middle = ((middle - black) / (white - black)).clip(0.05, 0.95)
        gamma = (np.log(middle.mean()) / np.log(middle)) ** (_GREY_WORLD * faded)
        gamma = gamma.clip(1 / _MOST_GAMMA, _MOST_GAMMA)
        return cls(*(tuple(part.round(4).tolist()) for part in (black, white, gamma)))

    def curve(self, channel: int, shades: np.ndarray) -> np.ndarray:
        """The new shades. Those beyond the shot's ends are eased in, so that shadows and highlights keep detail."""
        black, white, gamma = (part[channel] for part in self)
        between = _BLACK + (_WHITE - _BLACK) * ((shades - black) / (white - black)).clip(0, 1) ** gamma
        beyond = np.interp(shades, (-1, 0, black, white, 1, 2), (-1, 0, _BLACK, _WHITE, 1, 2))
        return np.where((shades > black) & (shades < white), between, beyond)
