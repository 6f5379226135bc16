"""A measured line, as an opacity for each pixel."""

from __future__ import annotations

import numpy as np

from reelmend_stages.imaging.boxes import Box
from reelmend_stages.masks.scratches.lines import Scratch
from reelmend_stages.masks.scratches.measure import Trace

_REACH = 4.5  # spreads from the centre to the end of a side lobe
_FAINTEST = 0.012  # opacity; about one level on a middle grey
_PHASES = 32  # positions within a pixel at which the profile is worked out


def draw_scratch(trace: Trace, shape: tuple[int, int], cell: tuple[int, int]) -> Scratch:
    """Draw a line in a picture of this shape, whose chroma samples are `cell` rows and columns."""
    height, width = shape
    edges = np.arange(len(trace.peaks) + 1) * height // len(trace.peaks)
    rows, middles = np.arange(height), (edges[:-1] + edges[1:] - 1) / 2
    peaks = np.interp(rows, middles, trace.peaks).astype(np.float32)
    centres = np.interp(rows, middles, trace.centres).clip(0, width - 1)
    shown, reach = np.flatnonzero(peaks), _REACH * trace.spread + 1
    left, right = max(int(centres[shown].min() - reach), 0), min(int(centres[shown].max() + reach) + 1, width)
    box = Box(int(shown[0]), left, int(shown[-1]) + 1, right).aligned(cell, shape)

    # Rows differ only in their centre and their peak, so few profiles serve them all.
    phases, which = np.unique(np.rint(centres[box.top : box.bottom] * _PHASES), return_inverse=True)
    profiles = trace.profile(np.arange(box.left, box.right) - phases[:, None] / _PHASES).astype(np.float32)
    opacity = profiles[which] * peaks[box.top : box.bottom, None]
    opacity[np.abs(opacity) < _FAINTEST] = 0
    return Scratch(box, opacity, trace.tone)
