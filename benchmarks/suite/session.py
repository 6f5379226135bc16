"""What the sections of one run share: its size, its footage, the inputs kept on disk, and how tools are started."""

from __future__ import annotations

import hashlib
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from suite.environment import BUILD
from suite.footage import FEWEST_FRAMES, Footage, Shot
from suite.measure import Cost, measure

Row = dict[str, Any]
"""One line of a section's results."""

_RECIPES = ["clips", "damage", "footage", "quality", "reels"]  # the modules whose edits outdate the kept inputs


class Size(NamedTuple):
    cases: int | None
    """The most shots, and the most photographs."""
    megapixels: float
    """Of all the frames of a quality case together."""
    loop: int
    """Distinct frames in a timed film, which repeats them."""
    loops: int
    rounds: int
    reduced: int = 1
    """How many times too small the timed pictures are."""


SIZES = {
    "tiny": Size(cases=1, megapixels=0, loop=6, loops=1, rounds=1, reduced=4),
    "usual": Size(cases=4, megapixels=24, loop=24, loops=1, rounds=1),
    "long": Size(cases=None, megapixels=100, loop=48, loops=2, rounds=3),
}


@dataclass
class Session:
    reelmend: Path
    size: Size
    footage: Footage
    timed: dict[tuple[Any, ...], Cost] = field(default_factory=dict)
    """So that two sections that need the same timing take it once."""

    def frames_of(self, shot: Shot, most: int) -> int:
        """How long a quality case may be."""
        return max(min(int(self.size.megapixels * 1e6 / shot.read(1).y.size), most), FEWEST_FRAMES)

    def kept(self, name: str, shot: Shot, make: Callable[[Path, np.random.Generator], None]) -> Path:
        """A folder that `make` fills once, with randomness seeded by the name."""
        recipes = b"".join(Path(__file__).with_name(f"{module}.py").read_bytes() for module in _RECIPES)
        digest = hashlib.sha256(recipes + ascii((name, shot.stamp, self.size)).encode()).hexdigest()
        folder = BUILD / "inputs" / digest[:16]
        if not folder.exists():
            shutil.rmtree(draft := folder.with_suffix(".partial"), ignore_errors=True)
            draft.mkdir(parents=True)
            make(draft, np.random.default_rng(list(ascii(name).encode())))
            draft.rename(folder)
        return folder

    @contextmanager
    def run(self, words: Sequence[str | Path], output: str, cores: int | None = None) -> Iterator[tuple[Cost, Path]]:
        """Run a command, with OUT standing for a scratch output of this name. One that compiled is run again."""
        for is_last in (False, True):
            with TemporaryDirectory(dir=BUILD) as scratch:
                out = Path(scratch, output)
                cost = measure([out if word == "OUT" else word for word in words], cores)
                if is_last or "Compiling kernels" not in cost.log:
                    yield cost, out
                    return

    def ours(self, command: str, source: Path, *options: str | Path) -> list[str | Path]:
        return [self.reelmend, command, source, "-o", "OUT", *options]


def peer(name: str, source: Path, *masks: Path) -> list[str | Path]:
    return [sys.executable, "-m", "suite.peers", name, source, "OUT", *masks]
