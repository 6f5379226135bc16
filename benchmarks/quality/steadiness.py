"""How much flicker and weave is removed: from real film, from a drawn shot where the truth is known, and from clips."""

from __future__ import annotations

import shutil
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np

from benchmarks import clips
from benchmarks.clips import Clip
from benchmarks.footage import Shot, photograph
from benchmarks.measure import BenchmarkError, measure
from benchmarks.quality import damage
from benchmarks.quality.judge import RESTORE, compete, side_by_side
from benchmarks.session import Session, scratch
from benchmarks.tables import Row
from reelmend_stages.simulate.stock import write_reel
from reelmend_stages.simulate.unsteady import film_scene, flicker_and_weave

_VIEWING = [*RESTORE, "--preset", "viewing"]
_SCENE, _SHAPE = (320, 560), (240, 320)
_LEAST_PSNR, _LEAST_REMOVED, _LEAST_DEFLICKERED = 40, 85, 80
_FLICKER, _GRAIN = 0.04, 1.5


def steadiness(session: Session) -> list[Row]:
    if not shutil.which("ffmpeg") or "vidstabdetect" not in measure(["ffmpeg", "-filters"]).log:
        raise BenchmarkError("The peer needs an ffmpeg program with vid.stab, such as Debian's.")

    def judge_film(film: Shot) -> list[Row]:
        clip = clips.read(path := session.copy_of(film))
        before = unsteadiness(clip)

        def kept(viewed: Clip) -> dict[str, float]:
            shares = 100 * unsteadiness(viewed) / np.maximum(before, 1e-6)
            return dict(zip(("flicker kept %", "weave kept %"), shares.tolist(), strict=True))

        rows = compete(session, path, _VIEWING, {"vid.stab and deflicker": "vidstab"}, kept)
        return [{"case": film.name, "frames": len(clip.y), **row} for row in rows]

    return side_by_side(judge_film, session.films())


def unsteadiness(clip: Clip) -> np.ndarray:
    """Flicker in levels over 4x4 tiles, and weave in pixels, from second differences in time. A cut counts as both."""
    height, width = clip.y.shape[1:]
    lumas = clip.y[:, height // 8 : -height // 8, width // 8 : -width // 8].astype(np.float32)
    tiles = np.array([cv2.resize(luma, (4, 4), interpolation=cv2.INTER_AREA) for luma in lumas])
    window = cv2.createHanningWindow(lumas.shape[:0:-1], cv2.CV_32F)
    steps = [cv2.phaseCorrelate(one.copy(), other.copy(), window)[0] for one, other in pairwise(lumas)]
    return np.array([np.median(np.diff(tiles, 2, axis=0).std(axis=0)), np.abs(np.diff(steps, axis=0)).sum(1).mean()])


def unsteady(session: Session) -> list[Row]:
    """A drawn street with a pan, a passing shadow and a fade, filmed steadily and then not."""
    scene, frames = photograph(_SCENE), session.size.pick(24, 72)
    with scratch() as folder:
        write_reel(steady := folder / "steady.mkv", film_scene(scene, _SHAPE, frames))
        write_reel(shaky := folder / "shaky.mkv", film_scene(scene, _SHAPE, frames, unsteady=True))
        truth, untouched = clips.read(steady).y, _restored(session, steady, *_VIEWING, "--set", "calm.enabled=false")
        errors = [
            flicker_and_weave(lumas, truth) for lumas in (clips.read(shaky).y, _restored(session, shaky, *_VIEWING))
        ]
    psnr = min(cv2.PSNR(np.vstack(truth), np.vstack(untouched)), 99) if untouched.shape == truth.shape else 0.0
    row: Row = {"The steady shot against itself, dB": psnr}
    session.expect(psnr > _LEAST_PSNR, f"a steady shot comes through viewing at over {_LEAST_PSNR} dB")
    for name, before, after in zip(("Flicker", "Weave"), *errors, strict=True):
        steps, whole = _removed(before, after)
        row |= {f"{name} removed from frame to frame, %": steps, f"{name} removed with slow drift counted, %": whole}
        session.expect(steps >= _LEAST_REMOVED, f"viewing removes {_LEAST_REMOVED}% of the {name.lower()}")
    return [{"": name, "Measured": value} for name, value in row.items()]


def flicker(session: Session) -> list[Row]:
    """`deflicker` with one gain a frame, on clean clips whose own light may change."""
    rows, options = [], ["--preset", "dirt", "--set", "dirt.enabled=false", "--set", "deflicker.enabled=true"]
    for shot in session.footage.shots[: session.size.cases]:
        clip = shot.within(320).read(session.size.pick(24, 100))
        flickering = damage.exposed(clip, np.random.default_rng(1), _GRAIN, _FLICKER)
        with scratch() as folder:
            clips.write(folder / "in.mkv", clips.frames_of(flickering))
            evened = _restored(session, folder / "in.mkv", *RESTORE, *options)
        true, before, after = (
            np.log(lumas.mean(axis=(1, 2)) - damage.BLACK) for lumas in (clip.y, flickering.y, evened)
        )
        steps, whole = _removed(before - true, after - true)
        rows.append({"Clip": shot.name, "Removed from frame to frame, %": steps, "With slow drift counted, %": whole})
        session.expect(steps >= _LEAST_DEFLICKERED, f"deflicker removes {_LEAST_DEFLICKERED}% on {shot.name}")
    return rows


def _restored(session: Session, film: Path, command: str, *options: str) -> np.ndarray:
    with session.run(session.ours(command, film, *options), "out.mkv") as (_, out):
        return clips.read(out).y


def _removed(before: np.ndarray, after: np.ndarray) -> tuple[float, float]:
    """Percent of the error's change from frame to frame, and of the error."""
    steps = np.diff(after, axis=0).std() / np.diff(before, axis=0).std()
    return float(100 * (1 - steps)), float(100 * (1 - after.std() / before.std()))
