"""The free tools that a restorer would use, and the floors: `python -m benchmarks.peers NAME IN OUT [MASKS]`."""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path

import av
import cv2
import numpy as np
import vapoursynth as vs

from benchmarks import clips
from benchmarks.clips import Clip

core = vs.core
Node = vs.VideoNode


def _vectors(node: Node, delta: int = 1) -> tuple[Node, Node, Node]:
    size, pyramid = 8 if node.width < 960 else 16, core.mv.Super(node, pel=2)
    search = {"blksize": size, "overlap": size // 2, "search": 5, "truemotion": True, "delta": delta}
    return pyramid, core.mv.Analyse(pyramid, isb=True, **search), core.mv.Analyse(pyramid, isb=False, **search)


def spotless(node: Node, radius: int = 1) -> Node:
    """The SpotLess method: the median of a frame and its motion-compensated neighbours."""
    stack = [node]
    for delta in range(1, radius + 1):
        pyramid, backward, forward = _vectors(node, delta)
        stack = [core.mv.Compensate(node, pyramid, forward), *stack, core.mv.Compensate(node, pyramid, backward)]
    return core.zsmooth.TemporalMedian(core.std.Interleave(stack), radius)[radius :: len(stack)]


def gated_spotless(node: Node, radius: int = 1, threshold: int = 30) -> Node:
    """SpotLess only where it changes the picture a lot, so that grain stays."""
    median = spotless(node, radius)
    lumas = [core.std.ShufflePlanes(each, 0, vs.GRAY) for each in (node, median)]
    mask = core.std.Expr(lumas, f"x y - abs {threshold} > 255 0 ?").std.Maximum().std.Maximum()
    return core.std.MaskedMerge(node, median, mask, first_plane=True)


def descratch(node: Node) -> Node:
    return core.descratch.DeScratch(node, mindif=4, minlen=100, maxwidth=3, modey=3, keep=100)


def flowinter(node: Node, masks: np.ndarray) -> Node:
    """Rebuild each run of lost frames from the frames at its two ends, with MVTools."""
    kept, frames = np.flatnonzero(~masks.all(axis=(1, 2))), []
    for frame in range(len(masks)):
        before, after = int(kept[kept <= frame][-1]), int(kept[kept >= frame][0])
        if before == after:
            frames.append(node[frame])
        else:
            ends = node[before] + node[after]
            frames.append(core.mv.FlowInter(ends, *_vectors(ends), time=100 * (frame - before) / (after - before))[0])
    return core.std.Splice(frames)


def telea(clip: Clip, masks: np.ndarray) -> Clip:
    def fill(planes: np.ndarray, holes: np.ndarray) -> np.ndarray:
        pairs = zip(planes, holes.astype(np.uint8), strict=True)
        return np.stack([cv2.inpaint(plane, hole, 3, cv2.INPAINT_TELEA) for plane, hole in pairs])

    return Clip(fill(clip.y, masks), *(fill(planes, clips.halved(masks)) for planes in clip[1:]))


def _in_full_colour(fill: Callable[[np.ndarray, np.ndarray], np.ndarray], clip: Clip, masks: np.ndarray) -> Clip:
    full = np.stack([clip.y, *(plane.repeat(2, 1).repeat(2, 2) for plane in clip[1:])], axis=-1)
    holes = clips.halved(masks).repeat(2, 1).repeat(2, 2).astype(np.uint8)
    full = np.stack([fill(frame, hole) for frame, hole in zip(full, holes, strict=True)])
    return Clip(np.where(masks, full[..., 0], clip.y), full[:, ::2, ::2, 1], full[:, ::2, ::2, 2])


def _patchmatch(frame: np.ndarray, hole: np.ndarray) -> np.ndarray:
    from patchmatch import patch_match  # loads a library that no other peer needs

    return patch_match.inpaint(frame, hole, patch_size=3)


def _xphoto(method: int, frame: np.ndarray, hole: np.ndarray) -> np.ndarray:
    filled = np.zeros_like(frame)
    cv2.xphoto.inpaint(frame, (1 - hole) * 255, filled, method)
    return filled


def transcode(source: Path, out: Path) -> None:
    """Decode and encode on all cores, and nothing else."""
    with av.open(f"file:{source}") as film:
        film.streams.video[0].thread_type = "AUTO"
        clips.write(out, film.decode(video=0))


def copy(source: Path, out: Path) -> None:
    """Copy a folder and wait for the disk, as reelmend does for what it writes."""
    for file in shutil.copytree(source, out).iterdir():
        with file.open("rb") as copied:
            os.fsync(copied.fileno())


def vidstab(source: Path, out: Path) -> None:
    """FFmpeg's two passes of vid.stab, and then its deflicker, all with their defaults."""
    ffmpeg = ["ffmpeg", "-nostdin", "-loglevel", "error", "-i", str(source.absolute()), "-vf"]
    subprocess.run([*ffmpeg, "vidstabdetect", "-f", "null", "-"], cwd=out.parent, check=True)
    subprocess.run([*ffmpeg, "vidstabtransform,deflicker", "-c:v", "ffv1", out.name], cwd=out.parent, check=True)


def open_source(path: Path) -> Node:
    """The first call decodes the whole film, and leaves an index beside it."""
    return core.bs.VideoSource(str(path), cachemode=4, cachepath=f"{path}.index")


PROGRAMS: dict[str, Callable[[Path, Path], object]] = {
    "transcode": transcode,
    "copy": copy,
    "vidstab": vidstab,
    "index": lambda source, _: open_source(source),
}
FILTERS: dict[str, Callable[..., Node]] = {
    "spotless": spotless,
    "gated-spotless": gated_spotless,
    "gated-spotless-2": partial(gated_spotless, radius=2),
    "descratch": descratch,
    "flowinter": flowinter,
}
FILLS: dict[str, Callable[[Clip, np.ndarray], Clip]] = {
    "telea": telea,
    "patchmatch": partial(_in_full_colour, _patchmatch),
    "shiftmap": partial(_in_full_colour, partial(_xphoto, cv2.xphoto.INPAINT_SHIFTMAP)),
    "fsr": partial(_in_full_colour, partial(_xphoto, cv2.xphoto.INPAINT_FSR_FAST)),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=[*PROGRAMS, *FILTERS, *FILLS])
    parser.add_argument("source", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("masks", type=Path, nargs="?")
    given = parser.parse_args()
    masks = [clips.read_masks(given.masks)] if given.masks else []
    if given.name in PROGRAMS:
        PROGRAMS[given.name](given.source, given.out)
    elif given.name in FILTERS:
        frames = FILTERS[given.name](open_source(given.source), *masks).frames(close=True)
        clips.write(given.out, (clips.video_frame(np.asarray(frame[n]) for n in range(3)) for frame in frames))
    else:
        clips.write(given.out, clips.frames_of(FILLS[given.name](clips.read(given.source), *masks)))


if __name__ == "__main__":
    main()
