"""The `detect_damage` stage."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import cv2
import numpy as np
from pydantic import Field

from reelmend import Label, Mask, Picture, Reach, Stage, StageParams, Window
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.levels import whole_cells
from reelmend_stages.masks.heavy.bursts import REACH, Reel
from reelmend_stages.masks.heavy.gate import GATE_REACH, Gate
from reelmend_stages.masks.heavy.proxy import Proxy, proxy_levels
from reelmend_stages.masks.heavy.survey import Finding, Survey
from reelmend_stages.masks.heavy.verdict import Verdict

_KINDS = {Verdict.LOSS: "damage", Verdict.STAIN: "stain", Verdict.GATE: "hair", Verdict.DOUBT: "damage"}
_TALLIES = {
    Verdict.LOSS: "heavily damaged frames",
    Verdict.STAIN: "stained frames",
    Verdict.GATE: "frames with dirt in the gate",
    Verdict.DOUBT: "suspect frames",
}
_LEVELS_TO_ODDS = 1 / 15  # the confidence only ranks repairs for review: a faint one is the likelier mistake


class DetectDamage(Stage):
    """Find lost emulsion, decay, stains, tears and ruined frames, and hair in the gate."""

    class Params(StageParams):
        gate: bool = Field(True, description="Also find hair and dust that keep their place while the scene moves.")

    inputs = {"picture": Picture, "outside": Mask | None, "protect": Mask | None}
    outputs = {"mask": Mask, "stains": Mask}
    by_field = True

    @property
    def reach(self) -> Reach:
        return Reach(max(REACH, GATE_REACH.before), max(REACH, GATE_REACH.after))

    def needs(self, port: str, frames: range) -> range:
        return frames if port == "protect" else super().needs(port, frames)

    def process(self, window: Window) -> tuple[Mask, Mask]:
        picture, pictures, reel = window.picture, window.series("picture", Picture), _reel(window)
        survey = Survey(reel, lambda frame: proxy_levels(pictures[frame], reel.proxy(frame)))
        findings = survey.findings(window.frame)
        if self.params.gate:
            findings = findings + _in_gate(Gate(reel, lambda frame: pictures[frame].luma), window.frame)
        if not findings:
            return (Mask.empty(picture.shape),) * 2
        spared = [window.series(port, Mask)[window.frame] for port in ("outside", "protect") if window.has(port)]
        spared_cells = [whole_cells(mask.pixels, picture.format.subsampling) for mask in spared if not mask.is_empty]
        damaged, lost, labels = np.zeros(picture.shape, bool), np.zeros(picture.shape, bool), []
        for finding in findings:
            pixels = _enlarged(finding.pixels, picture.shape)
            for cells in spared_cells:
                pixels &= ~cells
            if (box := Box.around(pixels)).is_empty:
                continue
            window.tally[_TALLIES[finding.verdict]] = 1
            place = (_KINDS[finding.verdict], pixels[box.slices].copy(), box.top, box.left)
            if finding.verdict == Verdict.DOUBT:
                labels.append(Label.suspect(*place, 0))
                continue
            labels.append(Label.found(*place, finding.contrast * _LEVELS_TO_ODDS))
            damaged |= pixels
            lost |= _enlarged(finding.pixels & ~finding.see_through, picture.shape)
        return Mask(damaged, tuple(labels)), Mask(damaged & ~lost)


def _reel(window: Window) -> Reel:
    pictures = window.series("picture", Picture)

    def proxy(frame: int) -> Proxy:
        outside = window.series("outside", Mask)[frame] if window.has("outside") else None
        return Proxy.of(pictures[frame].luma, outside)

    def memo(key: Hashable, frame: int, compute: Callable[[], Any]) -> Any:
        return window.memo(key, frame + REACH, compute)

    return Reel(pictures.frames, proxy, memo)


def _in_gate(gate: Gate, frame: int) -> list[Finding]:
    return [
        Finding(Verdict.DOUBT if mark.is_doubted else Verdict.GATE, pixels, np.zeros_like(pixels), mark.contrast)
        for pixels, mark in gate.marks(frame)
    ]


def _enlarged(pixels: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """With a smooth outline, and a little wider, so that it reaches the picture's edge where the proxy's does."""
    widened = cv2.dilate(pixels.view(np.uint8) * np.uint8(255), np.ones((3, 3), np.uint8))
    return cv2.resize(widened, shape[::-1]) > 64
