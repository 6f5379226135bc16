"""What the sections of one run share: its size, its footage, the inputs kept on disk, and how tools are started."""

from __future__ import annotations

import hashlib
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, TypeVar

import numpy as np

from benchmarks import clips
from benchmarks.environment import BUILD, peer_python
from benchmarks.footage import FEWEST_FRAMES, FILMS, Footage, Shot
from benchmarks.measure import BenchmarkError, Cost, measure

Choice = TypeVar("Choice")

# The modules whose edits outdate the kept inputs.
_RECIPES = ["clips.py", "footage.py", "session.py", "quality/*.py", "speed/reels.py"]


class Size(NamedTuple):
    name: str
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

    def pick(self, quick: Choice, usual: Choice, long: Choice | None = None) -> Choice:
        return {"quick": quick, "usual": usual, "long": usual if long is None else long}[self.name]


SIZES = {
    "quick": Size("quick", cases=1, megapixels=0, loop=6, loops=1, rounds=1, reduced=4),
    "usual": Size("usual", cases=4, megapixels=24, loop=24, loops=1, rounds=1),
    "long": Size("long", cases=None, megapixels=100, loop=48, loops=2, rounds=3),
}


@dataclass
class Session:
    reelmend: Path
    size: Size
    footage: Footage
    docs: Path
    misses: list[str] = field(default_factory=list)

    def expect(self, holds: object, aim: str) -> None:
        """A missed aim fails the run, and the figures are kept. The quick size is too small to meet any."""
        if not holds and self.size.name != "quick":
            self.misses.append(f"Missed: {aim}.")

    def films(self) -> list[Shot]:
        """The damaged films."""
        if not self.footage.films:
            raise BenchmarkError(f"There is no real film in {FILMS}. See docs/benchmarks.md, or give FOOTAGE.")
        if self.footage.missing:
            print(f"Not in {FILMS}, and so left out: {', '.join(self.footage.missing)}.")
        return self.footage.films[: self.size.pick(1, len(self.footage.films))]

    @property
    def films_stamp(self) -> str:
        """For the name of an input that is made from the films, so that other films make it again."""
        return ascii(
            [(film.name, int(film.read(1).y.mean())) for film in self.footage.films[: self.size.pick(1, None)]]
        )

    def copy_of(self, film: Shot) -> Path:
        """The start of a damaged film as 8-bit 4:2:0 FFV1, which every tool reads."""

        def make(folder: Path, _: np.random.Generator) -> None:
            clips.write(folder / "film.mkv", clips.frames_of(film.read(self.size.pick(36, 120, 480))))

        return self.kept("copy", film, make) / "film.mkv"

    def frames_of(self, shot: Shot, most: int) -> int:
        """How long a quality case may be."""
        return max(min(int(self.size.megapixels * 1e6 / shot.read(1).y.size), most), FEWEST_FRAMES)

    def kept(self, name: str, shot: Shot, make: Callable[[Path, np.random.Generator], None]) -> Path:
        """A folder that `make` fills once, with randomness seeded by the name."""
        recipes = b"".join(file.read_bytes() for name in _RECIPES for file in sorted(Path(__file__).parent.glob(name)))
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
            with scratch() as folder:
                out = folder / output
                cost = measure([out if word == "OUT" else word for word in words], cores)
                if is_last or "Compiling kernels" not in cost.log:
                    yield cost, out
                    return

    def ours(self, command: str, source: Path, *options: str | Path) -> list[str | Path]:
        return [self.reelmend, command, source, "-o", "OUT", *options]


def peer(name: str, source: Path, *masks: Path) -> list[str | Path]:
    return [peer_python(), "-m", "benchmarks.peers", name, source, "OUT", *masks]


def index_for_peers(source: Path) -> None:
    """VapourSynth decodes a film once to index it. This keeps that off its clock."""
    if not any(source.parent.glob(f"{source.name}.index*")):
        measure(peer("index", source))


@contextmanager
def scratch() -> Iterator[Path]:
    """A temporary folder on the inputs' disk."""
    BUILD.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=BUILD) as folder:
        yield Path(folder)
