"""What `detect_scratches` tells `remove_scratches`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from reelmend import Label
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.masks.marks.mark import Mark


@dataclass(frozen=True, eq=False)
class Scratch:
    """One line on one frame, as a veil over the picture: seen = (1 - opacity) * picture + opacity * tone."""

    box: Box
    """It starts and ends on whole chroma samples, and takes in some clean picture on each side."""
    opacity: np.ndarray
    """float32, of the box's shape. It is negative in a side lobe, and 0 wherever nothing may change."""
    tone: float
    """The brightness, in levels, that the line would have if it were opaque."""
    odds: float = np.nan
    """The log odds that it is a scratch."""

    def label(self) -> Label:
        return Label.found("scratch", self.opacity != 0, self.box.top, self.box.left, self.odds)


@dataclass(frozen=True, eq=False)
class Scratches:
    """The scratches on one frame."""

    lines: tuple[Scratch, ...] = ()
    """The long ones, in the order in which to take them off."""
    fine: tuple[Mark, ...] = ()
    """The short and faint ones. None overlaps a long one."""
