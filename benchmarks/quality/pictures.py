"""Restore one dirty shot as video, log, float and interlaced pictures. Each result is measured as video luma."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from benchmarks import clips
from benchmarks.footage import dirt_shapes
from benchmarks.quality import damage
from benchmarks.session import Session
from benchmarks.tables import Row
from reelmend import Clip, Picture, PixelFormat, Setup, Sink, Source, StageParams
from reelmend.engine.evaluator import Evaluator
from reelmend.engine.fields import field_of, weave
from reelmend.engine.plan import prepare
from reelmend.graph.document import Document
from reelmend.graph.presets import fill_preset
from reelmend.graph.validate import build_job
from reelmend_stages.media.planes import pack, unpack

GAMMA = 2.4
CINEON_BLACK = 10 ** ((95 - 685) / 300)
LOG, HALF = PixelFormat("rgb", 10, log=True), PixelFormat("rgb", 16, is_float=True)
SCANS = {
    "video range": (PixelFormat("rgb", 10), 1.0),
    "log": (LOG, 1.0),
    "log, 2 stops under": (LOG, 0.25),
    "half float": (HALF, 1.0),
    "half float, 2 stops under": (HALF, 0.25),
    "half float, 2 stops over": (HALF, 4.0),
}

Film = Sequence[Picture]


class Screen(Sink):
    """Stands in for the encoder."""

    inputs = {"picture": Picture}


class Reel(Source):
    """Pictures in memory."""

    outputs = {"picture": Picture}

    def __init__(self, pictures: Sequence[Picture], interlaced: bool) -> None:
        super().__init__(StageParams())
        self._pictures, self._interlaced = pictures, interlaced

    def prepare(self, setup: Setup) -> Clip:
        (height, width), pixel_format = self._pictures[0].shape, self._pictures[0].format
        return Clip(width, height, len(self._pictures), Fraction(24), pixel_format, None, self._interlaced)

    def read(self, frame: int) -> Generator[tuple[int, Picture], None, None]:
        yield from enumerate(self._pictures[frame:], frame)


def restored(pictures: Sequence[Picture], interlaced: bool = False) -> list[Picture]:
    """What the default preset hands to its encoder."""
    paths = {"input": "/in.mkv", "output": "/out.mkv", "mask": None, "protect": None, "save_mask": None}
    job = build_job(Document.parse(fill_preset("archive", paths), "archive", Path.cwd()))
    stages = {"film": Reel(pictures, interlaced), "master": (sink := Screen(StageParams()))}
    nodes = {name: replace(node, stage=stages.get(name, node.stage)) for name, node in job.nodes.items()}
    evaluator, results = Evaluator(prepare(replace(job, nodes=nodes, sinks={"master": sink}), print)), []
    for frame in range(len(pictures)):
        evaluator.slide(frame, ["master"])
        results.append(evaluator.feed("master", frame, lambda window: window.picture))
    return results


def signal_of(picture: Picture) -> np.ndarray:
    """(3, rows, columns) of R, G and B from 0 to 1."""
    rgb = pack(picture, "yuv420p").to_ndarray(format="rgb48le", interpolation="BICUBIC")
    return np.ascontiguousarray(rgb.transpose(2, 0, 1) / 65535)


def scanned(picture: Picture, pixel_format: PixelFormat, exposure: float) -> Picture:
    signal = signal_of(picture)
    light = signal**GAMMA * exposure
    if pixel_format.log:
        samples = np.rint(685 + 300 * np.log10(light * (1 - CINEON_BLACK) + CINEON_BLACK))
    else:
        samples = light if pixel_format.is_float else np.rint(64 + 876 * signal)
    return Picture(tuple(samples.astype(pixel_format.dtype)), pixel_format)


def video_luma(picture: Picture, exposure: float) -> np.ndarray:
    samples = np.array(picture.planes, float)
    if picture.format.log:
        samples = (10 ** ((samples - 685) / 300) - CINEON_BLACK) / (1 - CINEON_BLACK)
    is_light = picture.format.log or picture.format.is_float
    signal = (samples / exposure).clip(0, 1) ** (1 / GAMMA) if is_light else (samples - 64) / 876
    return 16 + 219 * np.tensordot((0.299, 0.587, 0.114), signal, 1)


def judged(name: str, truth: Film, damaged: Film, luma: Callable[[Picture], np.ndarray], interlaced: bool) -> Row:
    def psnr(pictures: Film) -> float:
        return cv2.PSNR(*(np.vstack([luma(p) for p in film], dtype=float) for film in (truth, pictures)))

    return {"Pictures": name, "Damaged, dB": psnr(damaged), "Restored, dB": psnr(restored(damaged, interlaced))}


def combed(film: Film) -> Film:
    """Each pair of frames as the two fields of one."""
    return [weave(field_of(a, 0), field_of(b, 1)) for a, b in zip(film[::2], film[1::2], strict=False)]


def pictures(session: Session) -> list[Row]:
    rng, shot = np.random.default_rng(0), session.footage.shots[0].within(session.size.pick(160, 640))
    exposed = damage.exposed(shot.read(12), rng)
    soiled, _ = damage.dirty(exposed, rng, dirt_shapes(), damage.USUAL_DIRT)
    truth, damaged = ([unpack(frame) for frame in clips.frames_of(clip)] for clip in (exposed, soiled))
    rows = []
    for name, (pixel_format, exposure) in SCANS.items():
        clean, dirty = ([scanned(p, pixel_format, exposure) for p in film] for film in (truth, damaged))
        rows.append(judged(name, clean, dirty, partial(video_luma, exposure=exposure), False))
    for kind, films in {"one moment": (truth, damaged), "two moments": (combed(truth), combed(damaged))}.items():
        for way in ("frame", "field"):
            rows.append(judged(f"{kind} a frame, by {way}", *films, lambda picture: picture.luma, way == "field"))
    return rows
