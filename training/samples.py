"""Put clean shots on dirty film, and record the detector's evidence beside the truth."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from multiprocessing import get_context
from pathlib import Path

import cv2
import numpy as np

from reelmend_stages.masks.dirt.evidence import Reference, gather_evidence
from reelmend_stages.motion.flow import Reduced, measure_flow
from reelmend_stages.simulate.dirt import Soiling, cover, scatter_dirt
from reelmend_stages.simulate.noise import clouds, grain, log_uniform
from training.material import Material, load_material
from training.scenes import FRAMES, SHAPE, make_shot

SPOTS = 48
SAMPLE = np.dtype(
    [
        ("planes", np.uint8, (8, *SHAPE)),
        ("harm", np.uint8, SHAPE),  # the levels by which dirt changed each pixel
        ("noise", np.float32),
        ("spots", np.int16, (SPOTS, 2)),  # places that the detector would look at, the more striking more often
    ]
)


def expose(rng: np.random.Generator, shot: list[np.ndarray]) -> list[np.ndarray]:
    """Grade the shot, then add flicker, a gate and grain."""
    contrast = rng.choice([0.86, rng.uniform(0.4, 1.25)])
    lift = rng.uniform(5, 25) + max(0.86 - contrast, 0) * rng.uniform(0, 200)
    saturation = rng.choice([0, 0, 0.5, 0.9, 0.9, 1.2])
    flicker, blotchy = rng.choice([0, 0.01, 0.05]), rng.choice([0, 0, 0, 0.025])
    strength, size = rng.choice([log_uniform(rng, 0.5, 9), rng.uniform(1.5, 6)]), log_uniform(rng, 0.35, 1.2)
    gate = rng.integers(2, 30, 2) if rng.random() < 0.12 else None
    frames = []
    for clean in shot:
        frame = (clean - 128) * np.float32(saturation) + 128
        luma = clean[..., 0] * (contrast * (1 + rng.normal(0, flicker) + blotchy * clouds(rng, SHAPE, 90))) + lift
        if gate is not None:
            luma[: gate[0]] = luma[:, : gate[1] + rng.integers(2)] = 16
        frame[..., 0] = luma + strength * grain(rng, SHAPE, size)
        frames.append(frame.clip(0, 255))
    return frames


def random_soiling(rng: np.random.Generator) -> Soiling:
    faint = rng.random() < 0.3
    wide_tones = rng.random() < 0.35
    return Soiling(
        marks=log_uniform(rng, 4, 30),
        radius=log_uniform(rng, 0.7, 4.6),
        opacity=(0.2, 0.8) if faint else (0.45, 1.15),
        blur=(0.3, 0.8) if rng.random() < 0.72 else (0.5, 2.2),
        dark=(0, 80) if wide_tones else (5, 30),
        bright=(170, 255) if wide_tones else (215, 250),
        blotch_share=0.05,
    )


def _mottled(rng: np.random.Generator, opacity: np.ndarray, tone: np.ndarray, depth: float) -> tuple[np.ndarray, ...]:
    """Real dirt is seldom of one tone: it is grainy, and its rim scatters light differently from its middle."""
    if not depth:
        return opacity, tone
    rim = (opacity - cv2.GaussianBlur(opacity, (0, 0), 1.5)).clip(0) * rng.normal(0, 2.5)
    change = depth * np.abs(clouds(rng, SHAPE, log_uniform(rng, 1.5, 7)) + rim)
    return opacity, (tone + np.where(tone < 128, change, -change)).clip(0, 255).astype(np.float32)


def _dimmed(frame: np.ndarray, black: float, contrast: float) -> np.ndarray:
    """A flat transfer, in which neither picture nor dirt reaches black or white."""
    return np.dstack([black + contrast * frame[..., 0], frame[..., 1:]]).astype(np.float32)


def _telecine(frame: np.ndarray, softness: float, sharpening: float) -> np.ndarray:
    """Old transfers blur dirt and picture alike, and then put haloes round both."""
    if not softness:
        return frame
    soft = cv2.GaussianBlur(frame, (0, 0), softness)
    return cv2.addWeighted(soft, 1 + sharpening, cv2.GaussianBlur(soft, (0, 0), 1.5), -sharpening, 0)


def _transfer(frame: np.ndarray, quality: int) -> np.ndarray:
    """To bytes, through lossy coding unless `quality` is 0."""
    frame = np.rint(frame).clip(0, 255).astype(np.uint8)
    if quality:
        coded = cv2.imencode(".jpg", frame[..., 0], [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
        frame[..., 0] = cv2.imdecode(coded, cv2.IMREAD_GRAYSCALE)
    return frame


def samples_of(rng: np.random.Generator, shot: list[np.ndarray]) -> Iterator[tuple[object, ...]]:
    soiling, quality = random_soiling(rng), int(rng.choice([0, 0, 0, rng.integers(45, 92)]))
    clean = expose(rng, shot)
    mottle = rng.uniform(5, 45) if rng.random() < 0.35 else 0
    dirty = [cover(frame, *_mottled(rng, *scatter_dirt(rng, SHAPE, soiling), mottle)) for frame in clean]
    if rng.random() < 0.2:
        range_of_tones = rng.uniform(0, 25), rng.uniform(0.45, 0.9)
        clean, dirty = ([_dimmed(frame, *range_of_tones) for frame in frames] for frames in (clean, dirty))
    optics = (rng.uniform(0.4, 1.1), rng.uniform(0, 1.2)) if rng.random() < 0.3 else (0, 0)
    clean, dirty = ([_telecine(frame, *optics) for frame in frames] for frames in (clean, dirty))
    scans = [_transfer(frame, quality) for frame in dirty]
    lumas = [np.ascontiguousarray(scan[..., 0]) for scan in scans]
    for now in (1, 2) if rng.random() < 0.88 else (0, FRAMES - 1):
        times = {0: (1, 2), FRAMES - 1: (-1, -2)}.get(now, (-1, 1))
        coarse = rng.random() < 0.4  # larger pictures have their flow measured at reduced size
        small = [Reduced(_halved(luma) if coarse else luma) for luma in lumas]
        references = [Reference(lumas[now + t], measure_flow(small[now], small[now + t], SHAPE), t) for t in times]
        evidence = gather_evidence(lumas[now], [_halved(scans[now][..., plane]) for plane in (1, 2)], references)
        if len(evidence.seeds):
            harm = np.abs(dirty[now][..., 0] - clean[now][..., 0]).round().clip(0, 255)
            yield evidence.planes, harm, evidence.noise, _spots(rng, evidence.planes, evidence.seeds)


def _halved(plane: np.ndarray) -> np.ndarray:
    return cv2.resize(plane, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


def _spots(rng: np.random.Generator, planes: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    spike = cv2.min(cv2.absdiff(planes[0], planes[1]), cv2.absdiff(planes[0], planes[2])).astype(np.float32)
    weights = np.array([np.square(spike[top:bottom, left:right]).sum() + 1 for top, left, bottom, right in seeds])
    chosen = seeds[rng.choice(len(seeds), SPOTS, p=weights**0.45 / (weights**0.45).sum())]
    return rng.integers(chosen[:, :2], chosen[:, 2:])


def _fill(samples: np.ndarray, material: Material, seed: int) -> None:
    rng, count = np.random.default_rng(seed), 0
    while count < len(samples):
        for sample in list(samples_of(rng, make_shot(rng, material)))[: len(samples) - count]:
            samples[count] = sample
            count += 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the downloaded packages, and gets samples.npy (5 GB)")
    parser.add_argument("--count", type=int, default=10000)
    options = parser.parse_args()
    cv2.setNumThreads(1)
    material = load_material(options.folder)
    samples = np.lib.format.open_memmap(options.folder / "samples.npy", "w+", SAMPLE, (options.count,))
    halves = [get_context("fork").Process(target=_fill, args=(samples[seed::2], material, seed)) for seed in range(2)]
    for process in halves:
        process.start()
    for process in halves:
        process.join()
    sys.exit(any(process.exitcode for process in halves))


if __name__ == "__main__":
    main()
