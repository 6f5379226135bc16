"""Tiny stand-ins for the films, scans and masks that the pages name."""

import shutil
import wave

import numpy as np
import pytest
from PIL import Image

import reelmend
from films import make_frames, write_film
from shots import dirty_shot

FRAMES, SHAPE = 12, (72, 128)
FILMS = ["reel1.mkv", "reel.mkv", "in.mkv", "shot.mkv", "untagged.avi", "scans/reel1.mkv"]
MASKS = ["titles.png", "scratches.png", "hair.png"]
MASK_FOLDERS = ["masks", "masks/reel1"]


def save(path, samples):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(samples).save(path)


def write_films(shelf, frames):
    (shelf / "scans").mkdir()
    for name in FILMS:
        write_film(shelf / name, frames)
    write_film(shelf / "reel1.mov", frames, codec="libx264", sound=True, options={"crf": "8", "preset": "ultrafast"})
    write_film(shelf / "tape.mxf", frames, codec="mpeg2video", rate=25)
    write_film(shelf / "scans/reel3.mkv", make_frames(124, width=16, height=16))
    with wave.open(str(shelf / "mix.wav"), "wb") as sound:
        sound.setparams((1, 2, 48000, 0, "NONE", ""))
        sound.writeframes(bytes(2 * 48000 * FRAMES // 18))


def write_masks(shelf):
    speck = np.zeros(SHAPE, np.uint8)
    speck[40:44, 50:56] = 255
    for name in MASKS:
        save(shelf / name, speck)
    for frame in range(FRAMES):
        for folder in MASK_FOLDERS:
            save(shelf / folder / f"{frame:06}.png", np.roll(speck, 8 * frame, axis=1))
        save(shelf / f"lost/{frame:06}.png", np.full_like(speck, 255 * (frame == 5)))
    write_film(shelf / "scans/ir.mkv", [[255 - speck]] * FRAMES, "gray")
    return speck


def write_photos(shelf, luma, speck):
    photo = np.dstack([luma] * 3)
    save(shelf / "photo.tif", photo)
    save(shelf / "photo.jpg", photo[:24, :24])
    save(shelf / "photo.png", np.where(speck[..., None], np.uint8([255, 0, 255]), photo))


def write_scans(shelf):
    stages = {"film": {"use": "decode", "path": "reel1.mkv"}}
    for name, path in enumerate(["scans/reel1/%06d.dpx", "dpx/0042/scan_%07d.dpx"]):
        stages[f"scan{name}"] = {"use": "encode", "picture": "film", "path": path}
    (shelf / "scan.yaml").write_text(str({"version": 1, "stages": stages}))
    shutil.rmtree(reelmend.run(shelf / "scan.yaml", workers=1, work_dir=shelf / "work").work_dir)
    (shelf / "scan.yaml").unlink()
    for file in (shelf / "scans/reel1").iterdir():
        shutil.copy(file, shelf / f"scans/reel1_0{file.name}")


@pytest.fixture(scope="session")
def shelf(tmp_path_factory):
    shelf = tmp_path_factory.mktemp("shelf")
    frames = [list(picture.planes) for picture in dirty_shot(FRAMES, shape=SHAPE).damaged]
    write_films(shelf, frames)
    write_photos(shelf, frames[0][0], write_masks(shelf))
    write_scans(shelf)
    return shelf


@pytest.fixture
def among_stand_ins(shelf, tmp_path, monkeypatch):
    """Work in a fresh copy of the shelf."""
    shutil.copytree(shelf, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
