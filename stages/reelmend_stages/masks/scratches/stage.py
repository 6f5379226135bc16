"""The `detect_scratches` stage."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import starmap

import numpy as np

from reelmend import Mask, Picture, Reach, Stage, Window
from reelmend_stages.imaging.levels import whole_cells
from reelmend_stages.masks.controls import MOST_REPEATS, Controls, DetectorParams, protected_pixels
from reelmend_stages.masks.marks.candidates import Findings
from reelmend_stages.masks.marks.choose import choose
from reelmend_stages.masks.marks.mark import covered
from reelmend_stages.masks.marks.stage import REACH, marks_of, searched
from reelmend_stages.masks.scratches.draw import draw_scratch
from reelmend_stages.masks.scratches.lines import Scratch, Scratches
from reelmend_stages.masks.scratches.measure import measure_lines
from reelmend_stages.masks.scratches.odds import Sighting, is_outline, lasts, same_line, sighting_odds, track_odds
from reelmend_stages.masks.scratches.search import BANDS, Candidate, band_pyramid, find_candidates
from reelmend_stages.masks.scratches.traits import Strip
from reelmend_stages.motion.stage import Motion

_LEAST_ODDS = 0.5  # log odds; when in doubt, the picture is left alone
_MOST_HELP = 3.0  # log odds that a track can add to a sighting; below that, other frames are not even read
_TRACK = 3  # frames each way
_NEIGHBOUR = 2  # frames to the furthest exposure that a line is compared with
_WIDEST = 1 / 150  # of the picture's width: 0.15 mm on 35 mm film
_WIDEST_PIXELS = 5  # a coarse transfer blurs any scratch to this
_MOST_SHARED = 0.5  # of a fine line's energy; with more on a tracked scratch, it is that scratch again
_KEPT = MOST_REPEATS + _TRACK + _NEIGHBOUR


class DetectScratches(Stage):
    """Find scratches: long lines that do not move with the scene, and short ones that are new on each frame."""

    Params = DetectorParams
    inputs = {"picture": Picture, "motion": Motion, "protect": Mask | None, "marks": Findings | None}
    outputs = {"mask": Mask, "lines": Scratches}
    by_field = True

    @property
    def reach(self) -> Reach:
        return Reach(max(_KEPT, REACH.before), max(_TRACK + _NEIGHBOUR, REACH.after))

    def needs(self, port: str, frames: range) -> range:
        if port == "picture":
            return super().needs(port, frames)
        if port == "motion":
            return range(min(frames.start - MOST_REPEATS - _TRACK, searched(frames).start), frames.stop + _TRACK)
        return frames if port == "marks" else range(frames.start, frames.stop + MOST_REPEATS)

    def process(self, window: Window) -> tuple[Mask, Scratches]:
        picture, controls = window.picture, self.params.at(window.frame)
        pixels = np.zeros(picture.shape, bool)
        if not controls.sensitivity or min(picture.shape) < BANDS:
            return Mask(pixels), Scratches()
        scratches, protected = _scratches(window, controls), protected_pixels(window, controls)
        for scratch in scratches:
            if protected is not None:
                scratch.opacity[protected[scratch.box.slices]] = 0
            pixels[scratch.box.slices] |= whole_cells(scratch.opacity != 0, picture.format.subsampling)
        candidates, spared = marks_of(window).candidates, protected
        if scratches:
            candidates = candidates.only(candidates.shares_in(pixels) < _MOST_SHARED)
            spared = pixels if protected is None else pixels | protected
        fine, suspects = choose(candidates, controls, spared, lines=True)
        window.tally["scratches"] += len(scratches) + len(fine)
        labels = (*(scratch.label() for scratch in scratches), *(mark.label for mark in fine), *suspects)
        if fine:
            pixels |= whole_cells(covered(fine, picture.shape), picture.format.subsampling)
        return Mask(pixels, labels), Scratches(tuple(scratches), tuple(fine))


def _scratches(window: Window, controls: Controls) -> list[Scratch]:
    """The scratches of the frame's first showing, so that its repeats get the same."""
    first = window.series("motion", Motion)[window.frame].first_showing
    found = _Reel(window).tracked(first, controls.least_odds(_LEAST_ODDS))
    if not found:
        return []
    picture = window.series("picture", Picture)[first]
    black, white = (16, 235) if picture.format.family == "yuv" or picture.format.is_curved else (0, 255)
    traces = measure_lines(picture.luma, [own.line for own in found], black, white)
    return [
        replace(draw_scratch(trace, picture.shape, picture.format.subsampling), odds=own.odds)
        for own, trace in zip(found, traces, strict=True)
        if trace.peaks.any() and controls.allows(trace.width, own.line.sign)
    ]


class _Reel:
    """The lines on the frames round the window's, each frame searched once."""

    def __init__(self, window: Window) -> None:
        self._window, (self._height, self._width) = window, window.picture.shape
        self._pictures, self._motions = window.series("picture", Picture), window.series("motion", Motion)

    def tracked(self, frame: int, least_odds: float) -> list[Sighting]:
        # A scratch takes no notice of cuts, so neither does its track.
        others = [n for n in range(frame - _TRACK, frame + _TRACK + 1) if n != frame and n in self._motions.frames]
        own_lines, found = self._lines(frame), []
        nearby = [(n, self._lines(n)) for n in others] if own_lines else []
        for line in own_lines:
            matches = [(n, match) for n, lines in nearby if (match := same_line(line, lines, abs(n - frame)))]
            if not lasts(line, len(matches), len(others)):
                continue
            if (own := self._odds(frame, line)) <= least_odds - _MOST_HELP:
                continue
            track = [odds for odds in starmap(self._odds, matches) if odds > -math.inf]
            if (odds := track_odds(Sighting(line, own), track, len(others))) > least_odds:
                found.append(Sighting(line, odds))
        return found

    def _pyramid(self, frame: int) -> dict[int, np.ndarray]:
        widest = max(_WIDEST * self._width, _WIDEST_PIXELS)
        return self._window.memo("bands", frame + _KEPT, lambda: band_pyramid(self._pictures[frame].luma, widest))

    def _lines(self, frame: int) -> list[Candidate]:
        return self._window.memo("lines", frame + _KEPT, lambda: find_candidates(self._pyramid(frame), self._height))

    def _odds(self, frame: int, line: Candidate) -> float:
        return self._window.memo(line, frame + _KEPT, lambda: self._sight(frame, line))

    def _sight(self, frame: int, line: Candidate) -> float:
        strip, motion = Strip(line, self._pyramid(frame)[line.scale]), self._motions[frame]
        if is_outline(step := strip.step()) or strip.borders_gate():
            return -math.inf
        neighbours = [near for near in motion.before[:1] + motion.after[:1] if abs(near.frame - frame) <= _NEIGHBOUR]
        changes = [strip.against(self._pyramid(near.frame)[line.scale], near.flow) for near in neighbours]
        return sighting_odds(line, step, changes, self._width)
