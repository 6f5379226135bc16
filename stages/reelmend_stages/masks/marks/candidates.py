"""Everything that the network suspects on one picture. There can be hundreds, so they are kept as arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from reelmend import Picture
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.masks.marks.mark import Mark

TRAITS = np.dtype(
    [
        ("span", np.int64, 2),  # where its pixels start and stop in the candidates' arrays
        ("box", np.int64, 4),  # top, left, bottom, right
        ("odds", np.float64),  # the log odds that it is damage
        ("contrast", np.float32),  # the most levels that it added; negative when it is dark
        ("strength", np.float64),  # the root mean square of the levels that it added
        ("area", np.int64),  # its pixels, at the size at which it was found
        ("unrest", np.float64),  # how far the other exposures disagree round it, over what is usual
        ("is_line", bool),
        ("is_opaque", bool),
    ]
)
_FAINT = 8.0  # levels, root mean square; to take off a false line this faint does next to no harm


@dataclass(frozen=True, eq=False)
class Candidates:
    ys: np.ndarray
    xs: np.ndarray
    added: np.ndarray
    """(pixels, 3) float32 levels of Y, U and V."""
    traits: np.ndarray
    """One `TRAITS` for each candidate. Their spans follow each other, and hold all the pixels."""

    @classmethod
    def none(cls) -> Candidates:
        return cls(np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, 3), np.float32), np.empty(0, TRAITS))

    def __len__(self) -> int:
        return len(self.traits)

    def __add__(self, other: Candidates) -> Candidates:
        parts = [(part.ys, part.xs, part.added, part.traits) for part in (self, other)]
        ys, xs, added, traits = map(np.concatenate, zip(*parts, strict=True))
        traits["span"][len(self) :] += len(self.ys)
        return Candidates(ys, xs, added, traits)

    @property
    def energies(self) -> np.ndarray:
        """The sum of the squares of what each one added, at the size at which it was found."""
        return self.traits["area"] * self.traits["strength"] ** 2

    @property
    def are_streaks(self) -> np.ndarray:
        return self.traits["is_line"] & (self.traits["strength"] < _FAINT)

    def for_pixels(self, values: np.ndarray) -> np.ndarray:
        """A value for each pixel, from one for each candidate."""
        return values.repeat(np.diff(self.traits["span"])[:, 0], axis=0)

    def shares_in(self, pixels: np.ndarray) -> np.ndarray:
        """How much of each one's energy lies in a whole picture's mask."""
        owners, squares = self.for_pixels(np.arange(len(self))), np.square(self.added[:, 0], dtype=np.float64)
        within, whole = (np.bincount(owners, part, len(self)) for part in (squares * pixels[self.ys, self.xs], squares))
        return within / np.maximum(whole, 1)

    def only(self, chosen: np.ndarray) -> Candidates:
        """Given a boolean for each candidate."""
        pixels, traits = self.for_pixels(chosen), self.traits[chosen]
        sizes = np.diff(traits["span"])[:, 0]
        traits["span"] = np.stack([sizes.cumsum() - sizes, sizes.cumsum()], axis=1)
        return Candidates(self.ys[pixels], self.xs[pixels], self.added[pixels], traits)

    def moved(self, shifts: np.ndarray | tuple[int, int]) -> Candidates:
        """Down and across: all alike, or each by its own row of `shifts`."""
        traits, shifts = self.traits.copy(), np.asarray(shifts)
        traits["box"] += np.tile(shifts, 2)
        down, across = shifts if shifts.ndim == 1 else self.for_pixels(shifts).T
        return replace(self, ys=self.ys + down, xs=self.xs + across, traits=traits)

    def marks(self, indices: np.ndarray) -> list[Mark]:
        columns = (self.traits[name][indices].tolist() for name in ("span", "box", "odds", "is_line", "is_opaque"))
        return [
            Mark.of(self.ys[start:stop], self.xs[start:stop], self.added[start:stop], Box(*box), *rest)
            for (start, stop), box, *rest in zip(*columns, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class Findings:
    """The candidates on one picture, with their final odds."""

    picture: Picture
    candidates: Candidates
