"""Measure a line's path, its profile, and its opacity along its length.

The picture under a scratch is taken to be the one with the fewest horizontal gradients. The fit is Gauss-Newton on
those gradients with Cauchy weights, so edges and texture that cross the line count for little.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from reelmend_stages.masks.scratches.search import BANDS, Candidate, band_means

_SLICES_A_BAND = 3
_ROUNDS = 7
_SETTLED = 0.04  # of the line; a round that changes less is the last
_RADIUS = 7  # samples each side, at the line's scale
_LEAST_NOISE = 0.7  # levels
_FADING = 0.05  # of a line's usual opacity: how much it is expected to change from one slice to the next
_BREAK = 4.0  # log odds against a line's starting or stopping at any one slice
_EXPECTED = 0.4  # log odds a slice for the line where the search saw it, and against it elsewhere
_FWHM = 2.355  # a Gaussian's width at half its height, in spreads
# How far column, drift and bow (samples), log spread, squareness and lobes are expected to lie from the first guess.
_LEEWAY = np.array([1.0, 2.0, 0.3, 0.5, 0.03, 0.03])
_LONGEST_STEP = np.array([0.7, 1.5, 0.7, 0.35, 0.1, 0.15])


@dataclass(frozen=True, eq=False)
class Trace:
    """A measured line. Its arrays have a value for each of many equal slices of the height."""

    centres: np.ndarray
    peaks: np.ndarray
    """The opacity at its centre."""
    spread: float
    """Of the Gaussian that its profile is built on, in pixels."""
    squareness: float
    lobes: float
    tone: float

    @property
    def width(self) -> float:
        """Pixels, at half its strength."""
        return _FWHM * self.spread

    def profile(self, offsets: np.ndarray) -> np.ndarray:
        """The share of the peak opacity at so many pixels from the centre."""
        bell, square, lobe = _profile_terms(offsets / self.spread)
        return bell + self.squareness * square + self.lobes * lobe


def _profile_terms(spreads: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A Gaussian, the Hermite term that squares its shoulders, and a lobe on each side."""
    squared = np.minimum(spreads * spreads, 60)
    bell = np.exp(-0.5 * squared)
    return bell, bell * squared * (3 - squared), np.exp(-0.7 * (np.sqrt(squared) - 2.8) ** 2)


def measure_lines(luma: np.ndarray, lines: Sequence[Candidate], black: float, white: float) -> list[Trace]:
    """Measure each line in turn, on what the ones before it leave. `black` and `white` are levels."""
    slices = band_means(luma, BANDS * min(_SLICES_A_BAND, luma.shape[0] // BANDS))

    def measure(line: Candidate) -> _Fit:
        fit = _Fit(slices, line, white if line.sign > 0 else black)
        fit.start()
        fit.improve(find_ends=False)  # until the profile fits, no line at all may look better than this one
        for _ in range(_ROUNDS):
            if fit.improve() < _SETTLED:
                break
        fit.lift(slices, 1)
        return fit

    fits = [measure(line) for line in lines]
    for index, line in enumerate(lines):  # a line that was measured with another beside it is measured again
        if any(line.distance(other) < (_RADIUS + 2) * max(line.scale, other.scale) for other in lines[index + 1 :]):
            fits[index].lift(slices, -1)
            fits[index] = measure(line)
    return [fit.trace() for fit in fits]


def likeliest_runs(odds: np.ndarray, switch: float) -> np.ndarray:
    """The true runs with the greatest sum of `odds`, less `switch` for each change (Viterbi with two states)."""
    leads, lead = [], 0.0
    for value in odds.tolist():
        lead = min(max(lead, -switch), switch) + value
        leads.append(lead)
    states = [lead > 0]
    for lead in leads[-2::-1]:
        states.append(lead > (-switch if states[-1] else switch))
    return np.array(states[::-1])


class _Fit:
    """One line's measurement, improved by turns: its opacity in each slice, then its path and profile."""

    def __init__(self, slices: np.ndarray, line: Candidate, tone: float) -> None:
        count, self._line = len(slices), line
        self._guess, self._down = line.columns(count), (np.arange(count) + 0.5) / count - 0.5
        radius = _RADIUS * line.scale
        self._columns = np.rint(self._guess).astype(int)[:, None] + np.arange(-radius, radius + 1)
        self._places = np.arange(count)[:, None], self._columns.clip(0, slices.shape[1] - 1)
        self._levels = slices[self._places].astype(float)
        self._seen = slice(line.first * count // BANDS, line.stop * count // BANDS)
        # A full-range picture goes past video black and white.
        self._tone = line.sign * max(line.sign * tone, np.sort(line.sign * self._levels[self._seen, radius])[-2])
        self._form = np.zeros(len(_LEEWAY))
        self._peaks = np.zeros(count)
        self._veil = np.zeros_like(self._levels)
        self._stiffness = np.ones(count - 1)
        self._present = np.zeros(count, bool)
        self._present[self._seen] = True
        self._expected = np.where(self._present, _EXPECTED, -_EXPECTED)

    def trace(self) -> Trace:
        column, drift, bow, log_spread, squareness, lobes = self._form
        scale, down = self._line.scale, self._down
        centres = self._guess + scale * (column + drift * down + bow * (4 * down * down - 1 / 3))
        spread = 0.8 * scale * float(np.exp(log_spread))
        return Trace(centres, self._peaks * self._present, spread, squareness, lobes, self._tone)

    def lift(self, slices: np.ndarray, sign: int) -> None:
        """Take the line off the slices, or with -1 put it back."""
        slices[self._places] -= sign * self._veil

    def start(self) -> None:
        """Begin from the median opacity. From none, the weights would favour the line's breaks over the line."""
        trace = self.trace()
        unit = trace.profile(self._columns - trace.centres[:, None]) * (self._tone - self._background(trace.spread))
        slopes = self._gradient(unit)
        peaks = (slopes * self._gradient(self._levels)).sum(axis=1) / ((slopes**2).sum(axis=1) + 1)
        usual = np.median(peaks[self._seen]).clip(0.01, 1)
        self._veil = unit * usual * self._present[:, None]

    def improve(self, *, find_ends: bool = True) -> float:
        """One round of the fit. Returns the share of the line that it changed."""
        trace, before = self.trace(), self._veil
        offsets = self._columns - trace.centres[:, None]
        headroom = self._tone - self._background(trace.spread)
        unit, weights = trace.profile(offsets) * headroom, self._weights()
        self._fit_peaks(self._gradient(unit), weights * self._present[:, None])
        if find_ends:
            self._fit_presence(self._gradient(unit) * self._peaks[:, None])
        peaks = (self._peaks * self._present)[:, None]
        self._veil = unit * peaks
        self._fit_form(offsets / trace.spread, trace.spread, headroom * peaks, weights)
        trace = self.trace()
        self._veil = trace.profile(self._columns - trace.centres[:, None]) * headroom * trace.peaks[:, None]
        return float(np.abs(self._veil - before).sum() / (np.abs(self._veil).sum() + 1))

    def _gradient(self, levels: np.ndarray) -> np.ndarray:
        lag = self._line.scale
        return levels[..., lag:] - levels[..., :-lag]

    def _background(self, spread: float) -> np.ndarray:
        """The slices with a straight ramp in place of the line."""
        middle = self._levels.shape[1] // 2
        reach = min(round(2 * spread + 0.8), middle)
        background = self._levels - self._veil
        left, right = background[:, middle - reach, None], background[:, middle + reach, None]
        background[:, middle - reach : middle + reach] = left + (right - left) * (np.arange(2 * reach) / (2 * reach))
        return background

    def _weights(self) -> np.ndarray:
        """One over the variance of each gradient, from its own size and from those round it."""
        energy = self._gradient(self._levels - self._veil) ** 2
        around = cv2.blur(energy, (6 * self._line.scale + 1, 3))
        return 1 / ((0.7 * around + 0.3 * energy + _LEAST_NOISE**2) * self._line.scale)

    def _fit_peaks(self, unit: np.ndarray, weights: np.ndarray) -> None:
        """The opacity in each slice, smoothed along the line the more that the picture hides it."""
        weighted = weights * unit
        precision, pull = (weighted * unit).sum(axis=1) + 1e-6, (weighted * self._gradient(self._levels)).sum(axis=1)
        usual = max(pull.sum() / precision.sum(), 0.01)
        links = self._stiffness / (_FADING * usual) ** 2
        system = np.diag(precision + np.append(links, 0) + np.append(0, links)) - np.diag(links, 1) - np.diag(links, -1)
        peaks = np.linalg.solve(system, pull).clip(0, 1.2)
        self._stiffness = 1 / (1 + (np.diff(peaks) / (2 * _FADING * usual)) ** 2)
        self._peaks = peaks

    def _fit_presence(self, line: np.ndarray) -> None:
        """Find the line's ends and breaks, given the gradients that it would add to each slice."""
        seen = self._gradient(self._levels)
        kept, lifted = seen**2, (seen - line) ** 2
        noise = np.minimum(kept, lifted).mean(axis=1, keepdims=True) + _LEAST_NOISE**2
        odds = np.log((kept + noise) / (lifted + noise)).sum(axis=1) * (
            1.5 / self._line.scale
        )  # Student's t, 2 degrees
        present = likeliest_runs(odds + self._expected, _BREAK)
        self._present = present if present[self._seen].any() else self._present

    def _fit_form(self, spreads: np.ndarray, spread: float, height: np.ndarray, weights: np.ndarray) -> None:
        bell, square, lobe = _profile_terms(spreads)
        sideways, down = bell * spreads * (self._line.scale / spread), self._down[:, None]
        terms = [sideways, sideways * down, sideways * (4 * down * down - 1 / 3), bell * spreads**2, square, lobe, bell]
        slopes = self._gradient(np.stack(terms) * height).reshape(len(terms), -1)
        weighted = slopes * weights.ravel()
        # The last term is the overall opacity, which trades against the spread and so must move with it.
        prior = np.append(_LEEWAY**-2, 1)
        pull = weighted @ self._gradient(self._levels - self._veil).ravel() - prior * np.append(self._form, 0)
        step = np.linalg.solve(weighted @ slopes.T + np.diag(prior), pull)
        self._form += step[:-1].clip(-_LONGEST_STEP, _LONGEST_STEP)
        self._peaks = self._peaks * (1 + step[-1].clip(-0.3, 0.3))
