"""What the Python API returns for a collection."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from reelmend.errors import ReelmendError
from reelmend.results import Outline, Summary

Result = TypeVar("Result", Summary, Outline)


@dataclass(frozen=True)
class ReelResult(Generic[Result]):
    """What became of one reel: a `result`, or else an `error`."""

    name: str
    """The reel's name; with its path or number, if reels share a name."""
    path: Path
    result: Result | None = None
    error: ReelmendError | None = None


@dataclass(frozen=True, kw_only=True)
class CollectionSummary(Summary):
    """What became of each reel. The other fields are totals, and `work_dir` is the folder above all the reels' own."""

    reels: Sequence[ReelResult[Summary]]

    @property
    def failed(self) -> list[ReelResult[Summary]]:
        return [reel for reel in self.reels if reel.error]


@dataclass(frozen=True)
class CollectionOutline:
    """What a collection would do with each reel."""

    reels: Sequence[ReelResult[Outline]]

    @property
    def failed(self) -> list[ReelResult[Outline]]:
        return [reel for reel in self.reels if reel.error]
