"""Chen and Reiter, "Best analogs for replacing missing image data": grow the picture into its holes, pixel by pixel."""

from __future__ import annotations

from typing import Any

import numpy as np
from pydantic import Field

from reelmend import StageParams
from reelmend_stages.fill.spatial.analogs.history import History, best_analogs, file_history, fitting
from reelmend_stages.fill.spatial.analogs.patterns import CONTEXT, MARGIN, NAMES, Pass, Variant, passes, patterns
from reelmend_stages.imaging.morphology import rings_in
from reelmend_stages.imaging.smooth import smooth_fill

_GAPS = (2, 4, 6, CONTEXT - 1)  # pixels that a pattern may lack, in the order tried when no whole one fits
_COLOUR_CHANNELS = 3  # the paper's threshold is for RGB


class AnalogsParams(StageParams):
    """The options of `inpaint` and of the stage."""

    variant: Variant = Field(
        "standard",
        description="basic compares every patch; standard only those that share a palette colour; "
        "threshold fills the best matches first.",
    )
    colours: int = Field(256, ge=2, le=4096, description="The palette's size, rounded down to a power of two.")
    diagonal_rounds: int = Field(3, ge=1, description="Rounds of diagonal passes for each round of straight ones.")
    threshold: float = Field(500.0, gt=0, description="The threshold variant's first limit, in levels squared.")
    search: int = Field(
        48, ge=0, description="How many pixels past the hole's rim to look for analogs; 0 is the whole picture."
    )


def inpaint(image: np.ndarray, mask: np.ndarray, *, seed: int = 0, **options: Any) -> np.ndarray:
    """Fill the `mask` of (rows, columns, channels) float32 levels. The options are those of `AnalogsParams`."""
    params, filled, missing = AnalogsParams(**options), image.copy(), mask
    if mask.any() and not mask.all():
        forecast = _Forecast(image, mask, params, np.random.default_rng(seed))
        forecast.run()
        sources = forecast.sources.reshape(-1, forecast.history.width)[MARGIN:-MARGIN, MARGIN:-MARGIN]
        filled[mask], missing = forecast.history.levels[sources[mask]], sources < 0
    if missing.any():  # too little is known to hold any pattern
        smooth_fill(filled, np.repeat(missing[..., None], image.shape[2], axis=2), 0)
    return filled


class _Forecast:
    """A fill under way, on the flattened picture with a margin that is never known."""

    def __init__(self, image: np.ndarray, mask: np.ndarray, params: AnalogsParams, rng: np.random.Generator) -> None:
        known, width, is_basic = np.pad(~mask, MARGIN), mask.shape[1] + 2 * MARGIN, params.variant == "basic"
        levels = np.full((*known.shape, image.shape[2]), np.inf, np.float32)
        np.copyto(levels[MARGIN:-MARGIN, MARGIN:-MARGIN], image, where=~mask[..., None])
        levels = levels.reshape(known.size, -1)
        self.unsorted = file_history(levels, width, 1)
        self.history = self.unsorted if is_basic else file_history(levels, width, params.colours)
        self.patterns = patterns(width, weighted=not is_basic)
        self.passes, self.rng = passes(params.variant, params.diagonal_rounds), rng
        self.limit = params.threshold * image.shape[2] / _COLOUR_CHANNELS if params.variant == "threshold" else np.inf
        self.sources = np.where(known.ravel(), np.arange(known.size), -1)
        self.holes = np.pad(mask, MARGIN).ravel()
        self.pixels = np.flatnonzero(self.holes)
        depths = rings_in(mask)[mask]
        self.reaches = depths + (params.search or max(known.shape))
        # Filled pixels never change, so the distance of a whole pattern's best analog is worth keeping.
        self.refused = np.zeros((len(NAMES), len(self.pixels)), np.float32)

    def run(self) -> None:
        """Loop over the passes until all is filled, or nothing more can be."""
        while len(self.pixels):
            if not sum(self._strict_pass(one) for one in self.passes):
                if (np.isfinite(self.refused) & (self.refused >= self.limit)).any():
                    self.limit *= 2
                elif not self._unblock():
                    return
            left = self.sources[self.pixels] < 0
            self.pixels, self.reaches, self.refused = self.pixels[left], self.reaches[left], self.refused[:, left]

    def _strict_pass(self, one: Pass) -> int:
        pattern, refused = self.patterns[one.name], self.refused[NAMES.index(one.name)]
        slots = np.flatnonzero(fitting(self.sources, self.pixels, pattern, 0))
        slots = slots[(refused[slots] < self.limit) & (self.rng.random(len(slots)) < one.share)]
        analogs, distances = best_analogs(self.history, self.sources, self.pixels[slots], self.reaches[slots], pattern)
        refused[slots], close = distances, distances < self.limit
        return self._copy(self.pixels[slots[close]], analogs[close], pattern.partner)

    def _unblock(self) -> bool:
        """Where the paper gives up, do without the palette, and then without more and more of the pattern."""
        attempts = [(self.unsorted, 0), *((self.history, gaps) for gaps in _GAPS), (self.unsorted, _GAPS[-1])]
        return any(sum(self._loose_pass(name, *attempt) for name in NAMES) for attempt in attempts)

    def _loose_pass(self, name: str, history: History, gaps: int) -> int:
        pattern = self.patterns[name]
        fits = fitting(self.sources, self.pixels, pattern, gaps)
        analogs, _ = best_analogs(history, self.sources, self.pixels[fits], self.reaches[fits], pattern)
        return self._copy(self.pixels[fits][analogs >= 0], analogs[analogs >= 0], pattern.partner)

    def _copy(self, pixels: np.ndarray, analogs: np.ndarray, partner: int) -> int:
        self.sources[pixels] = analogs
        wanted = (self.sources[pixels + partner] < 0) & self.holes[pixels + partner]
        self.sources[pixels[wanted] + partner] = analogs[wanted] + partner
        return len(pixels)
