"""Draw the README's picture from the clips that `make demo` leaves: python docs/before_after.py demo"""

import sys
from itertools import islice
from pathlib import Path

import av
import cv2
import numpy as np

FRAME = 12  # it has the scratch and the ball


def frame_of(film: Path) -> np.ndarray:
    with av.open(f"file:{film}") as video:
        return next(islice(video.decode(video=0), FRAME, None)).to_ndarray(format="bgr24")


def captioned(frame: np.ndarray, caption: str) -> np.ndarray:
    framed = cv2.copyMakeBorder(frame, 32, 4, 4, 4, cv2.BORDER_CONSTANT, value=(24, 24, 24))
    return cv2.putText(framed, caption, (10, 23), cv2.FONT_HERSHEY_SIMPLEX, 0.65, (240, 240, 240), 1, cv2.LINE_AA)


if __name__ == "__main__":
    demo = Path(sys.argv[1])
    before, after = frame_of(demo / "damaged.mkv"), frame_of(demo / "restored.mkv")
    halves = captioned(before, "Before (simulated damage)"), captioned(after, "After")
    cv2.imwrite(str(Path(__file__).with_name("before-after.jpg")), np.hstack(halves), [cv2.IMWRITE_JPEG_QUALITY, 88])
