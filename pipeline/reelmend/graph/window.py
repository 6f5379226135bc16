"""A stage's view of its inputs while it computes one frame."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
import xxhash

from reelmend.frames import Mask, Picture

Value = TypeVar("Value")

CUT_TALLY = "cut at frame "
"""Starts the key under which a cut travels among the tallies, so that finished chunks remember theirs."""


@dataclass(frozen=True)
class Series(Generic[Value]):
    """The frames of one input that are within reach, by frame number. Each is computed when first asked for."""

    frames: range
    _fetch: Callable[[int], Value]

    def __getitem__(self, frame: int) -> Value:
        if frame not in self.frames:
            raise IndexError(f"frame {frame} is outside the declared reach, {self.frames.start}:{self.frames.stop}")
        return self._fetch(frame)


@dataclass
class Window:
    """The inputs within reach of `frame`."""

    frame: int
    _inputs: Mapping[str, Sequence[Series[Any]]]
    _memos: dict[tuple[int, Hashable], Any] = dataclasses.field(default_factory=dict)
    tally: Counter[str] = dataclasses.field(default_factory=Counter)
    """Counts for the job's summary, by plural noun: `window.tally["specks found"] += 3`."""
    field: int | None = None
    """0 or 1 when the inputs are the top or the bottom fields of interlaced frames. See `Stage.by_field`."""
    _digests: dict[Path, bytes] = dataclasses.field(default_factory=dict)
    _released: int = 0

    @property
    def picture(self) -> Picture:
        """This frame of the `picture` input."""
        return self.series("picture", Picture)[self.frame]

    @property
    def mask(self) -> Mask:
        """This frame of the `mask` input."""
        return self.series("mask", Mask)[self.frame]

    @cached_property
    def rng(self) -> np.random.Generator:
        """Randomness that depends on the frame number and the field alone."""
        return np.random.default_rng((self.frame, self.field) if self.field else self.frame)

    def report_cut(self) -> None:
        """List this frame in the job's summary as one that starts a new shot."""
        self.tally[f"{CUT_TALLY}{self.frame}"] = 1

    def report_file(self, path: Path, contents: bytes | memoryview) -> None:
        """For a sink: give all that a file of its segment will hold, so that it is not read back for its checksum."""
        self._digests[path] = xxhash.xxh3_128_digest(contents)

    def has(self, port: str) -> bool:
        """Whether an optional input is connected."""
        return port in self._inputs

    def series(self, port: str, kind: type[Value]) -> Series[Value]:
        """The input at `port`, which holds values of type `kind`."""
        return self._inputs[port][0]

    def each(self, port: str, kind: type[Value]) -> Sequence[Series[Value]]:
        """The inputs at a port that takes a list."""
        return self._inputs.get(port, [])

    def release(self, before: int) -> None:
        """Say that later frames will read no input's frames `before` this one, though they are within reach.

        It only spares memory: a frame that is read after all is computed again.
        """
        self._released = before

    def memo(self, key: Hashable, last_frame: int, compute: Callable[[], Value]) -> Value:
        """Share work between this stage's frames, such as the solution of a whole block.

        The result is kept, under `key` and `last_frame` together, until no frame up to `last_frame` is left to
        compute. `compute` must give the same result whichever frame calls it first.
        """
        if (last_frame, key) not in self._memos:
            self._memos[last_frame, key] = compute()
        return self._memos[last_frame, key]
