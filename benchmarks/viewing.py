"""What the `viewing` preset keeps of real and of known flicker and weave, what it does to clean film, and its time.

`real CLIP...` takes old film, and `time CLIP...` any film. `known [PICTURE...]` films a drawn street, or each picture,
with a pan, a passing shadow and a fade.
"""

import argparse
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np
from material import photograph

import reelmend
from reelmend_stages.simulate.stock import write_reel
from reelmend_stages.simulate.unsteady import film_scene, flicker_and_weave
from suite import clips

MOST_KEPT = 0.35, 0.2  # of real flicker and weave
LEAST_PSNR, LEAST_REMOVED, MOST_TIME = 40, 0.85, 1.6
SCENE, SHAPE, FRAMES = (320, 560), (240, 320), 72


def viewed(film: Path, folder: Path, settings: dict | None = None) -> Path:
    reelmend.restore(film, folder / "out.mkv", preset="viewing", settings=settings or {}, workers=1, overwrite=True)
    return folder / "out.mkv"


def unsteadiness(film: Path) -> np.ndarray:
    """Flicker in levels over 4x4 tiles, and weave in pixels, from second differences in time."""
    luma = clips.read(film).y.astype(np.float32)
    height, width = luma.shape[1:]
    luma = luma[:, height // 8 : -height // 8, width // 8 : -width // 8]
    tiles = np.array([cv2.resize(frame, (4, 4), interpolation=cv2.INTER_AREA) for frame in luma])
    window = cv2.createHanningWindow(luma.shape[:0:-1], cv2.CV_32F)
    steps = [cv2.phaseCorrelate(luma[n].copy(), luma[n + 1].copy(), window)[0] for n in range(len(luma) - 1)]
    flicker = np.median(np.diff(tiles, 2, axis=0).std(axis=0))
    return np.array([flicker, np.abs(np.diff(steps, axis=0)).sum(axis=1).mean()])


def real(films: list[Path], folder: Path) -> bool:
    kept = []
    for film in films:
        before, after = unsteadiness(film), unsteadiness(viewed(film, folder))
        kept.append(after / before)
        print(
            f"{film.name}: flicker {before[0]:.2f} to {after[0]:.2f} levels, {kept[-1][0]:.0%} kept; "
            f"weave {before[1]:.2f} to {after[1]:.2f} pixels, {kept[-1][1]:.0%} kept"
        )
    mean = np.mean(kept, axis=0)
    print(f"Mean: {mean[0]:.0%} of the flicker and {mean[1]:.0%} of the weave kept")
    return bool((mean <= MOST_KEPT).all())


def known(pictures: list[Path], folder: Path) -> bool:
    scenes = {path.name: cv2.resize(cv2.imread(str(path)), SCENE[::-1])[..., ::-1] for path in pictures}
    film, is_met = folder / "in.mkv", True
    for name, scene in (scenes or {"street": photograph(SCENE)}).items():
        clean = film_scene(scene, SHAPE, FRAMES)
        write_reel(film, clean)
        truth = clips.read(film).y
        result = clips.read(viewed(film, folder, {"calm.enabled": False})).y
        psnr = cv2.PSNR(np.vstack(truth), np.vstack(result)) if result.shape == truth.shape else 0.0
        write_reel(film, film_scene(scene, SHAPE, FRAMES, unsteady=True))
        before, after = (flicker_and_weave(clips.read(each).y, truth) for each in (film, viewed(film, folder)))
        steps = [1 - np.diff(a, axis=0).std() / np.diff(b, axis=0).std() for a, b in zip(after, before, strict=True)]
        whole = [1 - a.std() / b.std() for a, b in zip(after, before, strict=True)]
        print(
            f"{name}: clean {min(psnr, 99):.1f} dB; from frame to frame, {steps[0]:.0%} of the flicker and "
            f"{steps[1]:.0%} of the weave goes; with slow drift counted, {whole[0]:.0%} and {whole[1]:.0%}"
        )
        is_met &= psnr > LEAST_PSNR and min(steps) >= LEAST_REMOVED
    return is_met


def timed(films: list[Path], folder: Path) -> bool:
    def seconds(film: Path, preset: str, frames: str = "0:") -> float:
        began = time.process_time()
        reelmend.restore(film, folder / "out.mkv", preset=preset, frames=frames, workers=1, overwrite=True)
        return time.process_time() - began

    ratios = []
    for film in films:
        seconds(film, "viewing", "0:4")  # loads the kernels
        archive, viewing = seconds(film, "archive"), seconds(film, "viewing")
        ratios.append(viewing / archive)
        print(f"{film.name}: archive {archive:.1f} and viewing {viewing:.1f} processor seconds, {ratios[-1]:.2f} times")
    return max(ratios) <= MOST_TIME


def main() -> int:
    measures = {"real": real, "known": known, "time": timed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("paths", nargs="*", type=Path)
    options = parser.parse_args()
    if options.measure != "known" and not options.paths:
        parser.error(f"{options.measure} needs a clip")
    cv2.setNumThreads(1)
    with TemporaryDirectory() as folder:
        return not measures[options.measure](options.paths, Path(folder))


if __name__ == "__main__":
    sys.exit(main())
