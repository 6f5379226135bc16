"""What TIFF and EXR files share of OpenImageIO, which is imported on first use."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from reelmend import InputError

MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}
_TYPES = {"float16": "half", "float32": "float"}


@contextmanager
def opened(path: Path, kind: str) -> Iterator[Any]:
    oiio = _library()
    wishes = oiio.ImageSpec()
    wishes.attribute("oiio:UnassociatedAlpha", 1)
    file = oiio.ImageInput.open(_name(path), wishes)
    if file is None:
        oiio.geterror()  # or it is printed at exit
        raise InputError(f"{path} is damaged, or a kind of {kind} that cannot be read. Export it again, or as PNG.")
    try:
        yield file
    finally:
        file.geterror()
        file.close()


def new_spec(samples: np.ndarray) -> Any:
    """The description of a file that holds these rows, columns and channels as they are."""
    height, width, channels = samples.shape
    spec = _library().ImageSpec(width, height, channels, _TYPES.get(samples.dtype.name, samples.dtype.name))
    spec.channelnames = tuple(MODES[channels].replace("L", "Y"))
    spec.alpha_channel = -1 if channels % 2 else channels - 1
    return spec


def save(path: Path, kind: str, spec: Any, samples: np.ndarray) -> None:
    file = _library().ImageOutput.create(kind)
    if not (file.open(_name(path), spec) and file.write_image(samples) and file.close()):
        raise OSError(file.geterror())


def _library() -> Any:
    import OpenImageIO

    OpenImageIO.attribute("threads", 1)  # the workers are the parallelism
    OpenImageIO.attribute("exr_threads", -1)
    return OpenImageIO


def _name(path: Path) -> str:
    try:
        return str(path).encode().decode()
    except UnicodeEncodeError:
        raise InputError(f"The path of the picture {str(path)!a} is not UTF-8. Rename it.") from None
