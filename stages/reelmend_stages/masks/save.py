"""The `save_mask` stage."""

from __future__ import annotations

import shutil
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image
from pydantic import Field

from reelmend import Clip, InputError, LocalPath, Mask, ReelmendError, Segment, Setup, Sink, StageParams, Window
from reelmend_stages.media.orientation import EXIF_ORIENTATION, UPRIGHT, Turn

_LITTER = ("Thumbs.db", "desktop.ini", ".DS_Store")


class SaveMask(Sink):
    """Write a mask as one PNG a frame, named by frame number. White means repair."""

    class Params(StageParams):
        path: LocalPath = Field(description="The folder to write.")

    inputs = {"mask": Mask}
    _exif = b""
    """Has the masks of a turned film shown the same way up as the film."""

    @property
    def target(self) -> Path:
        return self.params.path

    def prepare(self, setup: Setup) -> Clip:
        """The folder is replaced as a whole, so refuse one that holds anything but saved masks."""
        if self.target.is_file():
            raise InputError(f"{self.target} is a file, and masks are saved in a folder. Name a new folder.")
        for path in self.target.glob("*"):
            saved = path.stem.isdecimal() and path.name == _name(int(path.stem))
            if not saved and path.name not in _LITTER and not path.name.startswith("._"):
                raise InputError(f"{self.target} holds {path.name}, which is not a saved mask. Name a new folder.")
        clip = super().prepare(setup)
        if (turn := Turn.of(clip)) != UPRIGHT:
            exif = Image.Exif()
            exif[EXIF_ORIENTATION] = turn.exif_code
            self._exif = exif.tobytes()
        return clip

    @contextmanager
    def write(self, frames: range, folder: Path) -> Iterator[Callable[[Window], None]]:
        def write_frame(window: Window) -> None:
            image = Image.fromarray(window.mask.pixels * np.uint8(255))
            image.save(folder / _name(window.frame), compress_level=1, compress_type=zlib.Z_RLE, exif=self._exif)

        yield write_frame

    def join(self, segments: Sequence[Segment], destination: Path) -> None:
        destination.mkdir()
        for segment in segments:
            for name in map(_name, segment.frames):
                if not (segment.folder / name).is_file():
                    raise ReelmendError(f"{segment.folder} lacks {name}. Delete that folder and run the job again.")
                shutil.copyfile(segment.folder / name, destination / name)  # not a link: users paint on these


def _name(frame: int) -> str:
    return f"{frame:06d}.png"
