"""Draw the README's picture of the `viewing` preset: python docs/viewing_picture.py FILM FRAME COLUMN

The README's is frame 40 and column 240 of The Great Train Robbery (1903), which is in the public domain. The clip is
from `test_data_sample` in github.com/mountln/RRTN-old-film-restoration (MIT).
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import av
import cv2
import numpy as np
from before_after import captioned

import reelmend

SLICE_WIDTH = 192  # pixels


def frames_of(film: Path) -> np.ndarray:
    with av.open(f"file:{film}") as video:
        return np.array([frame.to_ndarray(format="bgr24") for frame in video.decode(video=0)])


def panels(frames: np.ndarray, frame: int, column: int, caption: str) -> np.ndarray:
    """One frame, and one column of every frame, in which flicker shows as stripes and weave as ragged lines."""
    columns = frames[:, :, column].transpose(1, 0, 2)
    columns = cv2.resize(columns, (SLICE_WIDTH, len(columns)), interpolation=cv2.INTER_NEAREST)
    return np.hstack([captioned(frames[frame], caption), captioned(columns, f"{len(frames)} frames")])


if __name__ == "__main__":
    film, (frame, column) = Path(sys.argv[1]), map(int, sys.argv[2:])
    with TemporaryDirectory() as folder:
        reelmend.restore(film, Path(folder, "film.mp4"), preset="viewing")
        before, after = frames_of(film), frames_of(Path(folder, "film.mp4"))
    top, left = np.subtract(before.shape[1:3], after.shape[1:3]) // 2
    after = np.pad(after, ((0, 0), (top, before.shape[1] - after.shape[1] - top), (left, left), (0, 0)))
    picture = np.hstack([panels(before, frame, column, "Before"), panels(after, frame, column, "After")])
    cv2.imwrite(str(Path(__file__).with_name("viewing.jpg")), picture, [cv2.IMWRITE_JPEG_QUALITY, 90])
