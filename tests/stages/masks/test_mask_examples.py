"""The jobs in configs/masks, and `restore --mask` with a video."""

import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest

import reelmend
from films import make_frames, read_film, write_film

EXAMPLES = Path(__file__).parents[3] / "configs/masks"
FRAMES = 6
MARKED_PIXELS = {
    "combined.yaml": [16 + 64, 16 + 64, 16 + 64, 16 + 64 + 9, 16 + 64, 16 + 64],
    "drawn.yaml": [0, 0, 64 * 48, 64, 64 + 71, 64 + 71],
    "infrared.yaml": [36] * FRAMES,
}


def patch(left, top, side, ink, ground, dtype=np.uint8):
    plane = np.full((48, 64), ground, dtype)
    plane[top : top + side, left : left + side] = ink
    return plane


@pytest.fixture
def folder(tmp_path):
    for name in ("scans/infrared", "masks/touch-ups"):
        (tmp_path / name).mkdir(parents=True)
    scan = [[*planes, patch(4, 4, 4, 0, 255)] for planes in make_frames(FRAMES)]
    write_film(tmp_path / "scans/reel1.mkv", scan, "yuva420p")
    matte = [patch(32, 16, 8, 235, 16), *[np.full((24, 32), 128, np.uint8)] * 2]
    write_film(tmp_path / "masks/matte.mp4", [matte] * FRAMES, codec="libx264")
    cv2.imwrite(str(tmp_path / "masks/touch-ups/3.png"), patch(9, 37, 3, 255, 0) | patch(9, 42, 3, 255, 0))
    for frame in range(FRAMES):
        cv2.imwrite(str(tmp_path / f"scans/infrared/{frame}.tif"), patch(8 * frame + 2, 9, 4, 40000, 55000, np.uint16))
    return tmp_path


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.yaml")))
def test_every_mask_example_marks_what_it_says(folder, name):
    reelmend.run(shutil.copy(EXAMPLES / name, folder), workers=1)
    saved = [cv2.imread(str(path), cv2.IMREAD_GRAYSCALE) for path in sorted((folder / "out/masks").glob("*.png"))]
    assert [np.count_nonzero(mask) for mask in saved] == MARKED_PIXELS[name]


def test_restore_takes_a_mask_video_and_changes_only_what_it_marks(folder):
    film, out = folder / "scans/reel1.mkv", folder / "out.mkv"
    reelmend.restore(film, out, preset="fill", mask=folder / "masks/matte.mp4", workers=1)
    changed = np.array([this[0] != that[0] for this, that in zip(read_film(film), read_film(out), strict=True)])
    assert changed.any((1, 2)).all()
    assert not (changed & patch(32, 16, 8, False, True, bool)).any()
