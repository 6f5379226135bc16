"""The numbers in pictures' names."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import pairwise
from math import gcd
from pathlib import Path

from reelmend import InputError


def numbered(folder: Path, names: list[str]) -> dict[int, str]:
    """Names of one series by their numbers, in order."""
    parts = [re.split("([0-9]+)", name.rpartition(".")[0]) for name in names]
    place = _counter_place(parts)
    pictures: dict[int, str] = {}
    for name, pieces in zip(names, parts, strict=True):
        if pieces[:place] + pieces[place + 1 :] != parts[0][:place] + parts[0][place + 1 :] or (
            len(pieces) <= place and len(names) > 1
        ):
            raise InputError(
                f"{folder} holds both {names[0]} and {name if name != names[0] else names[1]}, which are not of one "
                "numbered series. Keep one series in the folder."
            )
        number = int(pieces[place]) if place < len(pieces) else 0
        if pictures.setdefault(number, name) != name:
            raise InputError(f"{pictures[number]} and {name} in {folder} have the same number. Remove one.")
    return dict(sorted(pictures.items()))


def check_no_gaps(folder: Path, pictures: dict[int, str]) -> None:
    """Numbers may start anywhere and rise by any step, but always by the same one."""
    step = common_step(pictures)
    for before, after in pairwise(pictures):
        if after - before != step:
            raise InputError(
                f"Number {before + step} is missing from {folder}, between {pictures[before]} and {pictures[after]}. "
                "Put that picture back, or renumber the rest."
            )


def common_step(numbers: Iterable[int]) -> int:
    return gcd(*(after - before for before, after in pairwise(numbers))) or 1


def number_span(name: str, other: str) -> tuple[int, int]:
    """Where the number stands in a name, given another of its series. With no digits, the end of its stem."""
    parts = [re.split("([0-9]+)", each.rpartition(".")[0]) for each in (name, other)]
    place = _counter_place(parts)
    return len("".join(parts[0][:place])), len("".join(parts[0][: place + 1]))


def _counter_place(parts: list[list[str]]) -> int:
    """Which run of digits counts the frames: the last that varies, as in reel2_0100_v1."""
    places = range(1, len(parts[0]), 2)
    varying = [at for at in places if any(pieces[at : at + 1] != parts[0][at : at + 1] for pieces in parts)]
    return max(varying or places, default=1)
