"""Which way up a picture is shown, as EXIF and video containers each say it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reelmend import Clip
from reelmend_stages.media.origin import origin_of

EXIF_ORIENTATION = 0x0112


class Turn(NamedTuple):
    """From stored pixels to the picture as shown: transposed first, then mirrored."""

    transposed: bool = False
    row_step: int = 1
    column_step: int = 1

    @classmethod
    def of(cls, clip: Clip) -> Turn:
        a, b, _, c, d, *_ = origin_of(clip).colour_tags.display_matrix or (1, 0, 0, 0, 1)
        transposed = abs(b) > abs(a)
        down, across = (b, c) if transposed else (d, a)
        return cls(transposed, -1 if down < 0 else 1, -1 if across < 0 else 1)

    @property
    def exif_code(self) -> int:
        return next(code for code, turn in EXIF_TURNS.items() if turn == self)

    @property
    def display_matrix(self) -> tuple[int, ...] | None:
        """FFmpeg's 3x3 matrix, in its fixed point; None when upright."""
        down, across = self.row_step << 16, self.column_step << 16
        a, b, c, d = (0, down, across, 0) if self.transposed else (across, 0, 0, down)
        return None if self == UPRIGHT else (a, b, 0, c, d, 0, 0, 0, 1 << 30)

    def shown(self, stored: np.ndarray) -> np.ndarray:
        return (stored.swapaxes(0, 1) if self.transposed else stored)[:: self.row_step, :: self.column_step]

    def stored(self, shown: np.ndarray) -> np.ndarray:
        mirrored = shown[:: self.row_step, :: self.column_step]
        return mirrored.swapaxes(0, 1) if self.transposed else mirrored


UPRIGHT = Turn()
EXIF_TURNS = {
    1: UPRIGHT,
    2: Turn(False, 1, -1),
    3: Turn(False, -1, -1),
    4: Turn(False, -1, 1),
    5: Turn(True, 1, 1),
    6: Turn(True, 1, -1),
    7: Turn(True, -1, -1),
    8: Turn(True, -1, 1),
}
