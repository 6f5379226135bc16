"""What a picture means as a mask, however it was painted and saved. Levels here are of 255."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Literal, NamedTuple

import cv2
import numpy as np

from reelmend import InputError
from reelmend_stages.masks.paintings import Painting

Channel = Literal["auto", "colour", "alpha", "red", "green", "blue"]
Polarity = Literal["bright", "dark"]

_DARKEST_MARK = 32
"""Levels. Anything darker is a background that is not quite black, or an object's number, as in 0/1 masks."""
_LOUDEST_NOISE = 64
"""Levels. What compression leaves on an empty frame, such as the ghost of the frame before, stays below this."""
_FAINTEST_COLOUR = 64
"""Levels between a pixel's channels: the dimmest colour in the palette of DAVIS and Pascal VOC."""
_BLEED = np.ones((5, 5), np.uint8)
"""How far subsampled chroma spreads a stroke's colour."""
_MOST_TOUCHING = 0.05
"""The share of numbered pixels that border another number. In noise, far more do."""
_LEAST_PURE = 0.9
"""The share of a black-and-white painting that is one or the other. The rest is soft edges."""
_FLAT = 4
"""Levels either side of a flat colour that are still that colour."""


class Reading(NamedTuple):
    """How to read every frame of one mask."""

    channel: Channel = "auto"
    polarity: Polarity = "bright"
    threshold: float | None = None
    """From 0 for black to 1 for white. None finds it in each frame."""
    labels: bool = True
    """Whether a nearly black frame may hold object numbers."""

    def marks(self, painting: Painting) -> np.ndarray:
        """The pixels that a painting marks, at its own size."""
        planes = self._planes(painting)
        marked = self._dark(planes, painting) if self.polarity == "dark" else self._bright(planes, painting)
        if self.channel != "auto" or (opaque := _opaque(painting)).all():
            return marked
        told = self.threshold is not None or self.polarity == "dark"
        return marked & opaque if told or _colour_decides(painting, marked, opaque) else opaque

    def _planes(self, painting: Painting) -> Sequence[np.ndarray]:
        if self.channel == "alpha":
            return [np.full_like(painting.planes[0], painting.peak) if painting.alpha is None else painting.alpha]
        if self.channel in ("auto", "colour") or len(painting.planes) == 1:
            return painting.planes
        return [painting.planes[("red", "green", "blue").index(self.channel)]]

    def _dark(self, planes: Sequence[np.ndarray], painting: Painting) -> np.ndarray:
        darkest = reduce(np.minimum, planes)
        if self.threshold is not None:
            return darkest < self.threshold * painting.peak
        brightest = max(int(plane.max()) for plane in planes)
        return darkest < max((brightest + 1) // 2, _LOUDEST_NOISE * _level(painting) if painting.noisy else 1)

    def _bright(self, planes: Sequence[np.ndarray], painting: Painting) -> np.ndarray:
        brightness = reduce(np.maximum, planes)
        if self.threshold is not None:
            return brightness > self.threshold * painting.peak
        brightest = int(brightness.max())
        exact = self.labels and not painting.noisy
        level = 1 if exact and painting.peak == 65535 and brightest <= 255 else _level(painting)  # 16 bits of 0 and 255
        faintest = (_LOUDEST_NOISE if painting.noisy else _DARKEST_MARK) * level
        if exact and 0 < brightest < faintest and _holds_labels(brightness):
            return brightness > 0
        marked = brightness >= max((brightest + 1) // 2, faintest)
        if len(planes) == 1:
            return marked
        coloured = brightness - reduce(np.minimum, planes) >= _FAINTEST_COLOUR * level
        if painting.noisy:
            coloured &= brightness > cv2.dilate(brightness, _BLEED) // 2
        return marked | coloured


def plain_reading(samples: Sequence[Painting], *, video: bool, film_itself: bool = False) -> Reading:
    """What some frames of a mask show that all of it means. One blank frame could not say."""
    layered = [sample for sample in samples if sample.alpha is not None]
    cover = [float(_opaque(sample).mean()) for sample in layered]
    pictured = film_itself or any(map(_is_photograph, samples))
    if cover and (min(cover) < 1 or film_itself):
        on_clear_ground = float(np.median(cover)) < 0.5
        if on_clear_ground and (pictured or video):
            return Reading("alpha")
        if not on_clear_ground and (pictured or all(map(_is_black, samples))):
            return Reading("alpha", "dark")  # holes rubbed out, or a scanner's infrared channel
    if pictured:
        raise InputError(
            f"{samples[0].path} looks like a photograph or a scan, not like a mask. If it is a defect map, set its "
            "stage's `threshold` and `polarity`; if not, paint the damage white on black."
        )
    if not any(share < 1 for share in cover) and _is_colour_on_white(samples):
        return Reading("colour", "dark")
    return Reading(labels=not video or all(map(_is_black, samples)))


def _level(painting: Painting) -> int:
    return (painting.peak + 1) // 256


def _brightness(painting: Painting) -> np.ndarray:
    return reduce(np.maximum, painting.planes) // _level(painting)


def _is_black(painting: Painting) -> bool:
    return not (_brightness(painting)[_opaque(painting)] >= _DARKEST_MARK).any()


def _opaque(painting: Painting) -> np.ndarray:
    """Where there is paint, even on a layer that is see-through all over."""
    if painting.alpha is None:
        return np.ones(painting.planes[0].shape, bool)
    return Reading("alpha").marks(painting)


def _holds_labels(numbers: np.ndarray) -> bool:
    """Whether faint levels number objects, rather than being noise or a ground that is not quite black."""
    if numbers.max() == 1 or numbers.min() > 0:
        return bool(numbers.max() == 1)
    left, right = numbers[:, :-1], numbers[:, 1:]
    touching = np.count_nonzero((left != right) & (left > 0) & (right > 0))
    return bool(touching <= _MOST_TOUCHING * np.count_nonzero(numbers))


def _colour_decides(painting: Painting, marked: np.ndarray, opaque: np.ndarray) -> bool:
    """Whether a partly transparent painting is white on black. Otherwise paint of any colour is a mark."""
    if opaque.mean() > 0.5:
        return True
    if not (marked & opaque).any():
        return False
    paint = _brightness(painting)[opaque]
    return bool(np.mean((paint <= _FLAT) | (paint >= 255 - _FLAT)) >= _LEAST_PURE)


def _is_photograph(painting: Painting) -> bool:
    """Whether most of the picture is neither black, nor white, nor a few flat colours."""
    counts = np.bincount(_brightness(painting).ravel(), minlength=256)
    shades, commonest = np.count_nonzero(counts), int(counts.argmax())
    counts[:_DARKEST_MARK] = counts[-_DARKEST_MARK:] = counts[max(commonest - _FLAT, 0) : commonest + _FLAT + 1] = 0
    return bool(shades > _DARKEST_MARK and counts.sum() > painting.planes[0].size / 2)


def _is_colour_on_white(samples: Sequence[Painting]) -> bool:
    """Coloured strokes on a new canvas, which would otherwise mark every pixel."""
    strokes = [Reading("colour", "dark").marks(sample).mean() for sample in samples]
    return bool(0 < max(strokes) < 0.5) and all(Reading("colour").marks(sample).all() for sample in samples)
