"""Cut each chosen repair's pictures from the films.

A repair gets ID.png, with before over after; ID-mask.png; and ID.jpg, with the frames around it in the same two rows.
Its frame gets fFRAME.jpg. All are upright, and the page enlarges them.
"""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from threading import Event
from typing import Any

import cv2
import numpy as np
from PIL import Image

from reelmend_stages.imaging.boxes import Box
from reelmend_stages.media.files import logged
from reelmend_stages.media.orientation import Turn
from reelmend_stages.review.films import Films, Pair
from reelmend_stages.review.ledger import Ledger, Repair, repair_id

AROUND = (-2, -1, 1, 2)  # two each way, since a transfer may repeat a frame
_MARGINS = 48, 128  # the least and the most pixels above and below a repair, up to `_PLAIN_ROWS`
_PLAIN_ROWS = 720
_WIDER = 1.7  # the margin at the sides, over that above
_MOST_PIXELS = 1 << 20  # in one view; only a repair that spans much of a large frame is scaled down
_FRAME_SIDE = 560  # pixels
_BATCH = 25  # frames with chosen repairs that a thread takes at a time
_MOST_THREADS = 4  # each holds a few whole frames

View = dict[str, Any]
"""What the page needs to know of a repair's pictures."""


def write_pictures(ledger: Ledger, films: Films, chosen: np.ndarray, folder: Path) -> Iterator[tuple[str, View]]:
    """Write the pictures, yielding each repair's id and view as it is done."""
    ids, frames, stopped = {repair_id(row) for row in chosen}, np.unique(chosen["frame"]).tolist(), Event()

    def write(batch: list[int]) -> list[tuple[str, View]]:
        with logged():  # or this thread's share of FFmpeg's log would be printed
            return list(_write_frames(copy(ledger), films, batch, ids, folder, stopped))  # with a cache of its own

    # FFmpeg's log level is global, so it is held here, where no thread's end can lower it under another.
    with logged(), ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        try:
            for views in pool.map(write, [frames[at : at + _BATCH] for at in range(0, len(frames), _BATCH)]):
                yield from views
        finally:
            stopped.set()


@dataclass
class _Subject:
    """A repair whose tiles are being collected."""

    repair: Repair
    crop: Box
    turn: Turn
    tiles: dict[int, np.ndarray] = field(default_factory=dict)
    """Before and after, by distance in frames."""

    @property
    def scale(self) -> float:
        return min((_MOST_PIXELS / np.prod(self.crop.shape)) ** 0.5, 1)

    def take(self, frame: int, pair: Pair) -> None:
        tiles = [_scaled(self.turn.shown(side), self.scale) for side in pair.on_screen(self.crop)]
        self.tiles[frame - self.repair.frame] = np.stack(tiles)

    def save(self, folder: Path) -> View:
        repair, crop, own = self.repair, self.crop, self.tiles[0]
        top, left, bottom, right = repair.box
        box = Box(top - crop.top, left - crop.left, bottom - crop.top, right - crop.left)
        mask = np.zeros(crop.shape, np.uint8)
        mask[box.slices] = repair.mask * np.uint8(255)
        marked = _scaled(self.turn.shown(mask), self.scale) > 0
        around = np.hstack([np.concatenate(self.tiles.get(step, own * 0)) for step in AROUND])
        Image.fromarray(np.concatenate(own)).save(folder / f"{repair.id}.png", compress_level=1)
        Image.fromarray(marked).save(folder / f"{repair.id}-mask.png", transparency=0)
        Image.fromarray(around).save(folder / f"{repair.id}.jpg", quality=92, subsampling=0)
        x, y, width, height = (side * self.scale for side in _upright(box, crop.shape, self.turn))
        return {
            "size": marked.shape[::-1],
            "scale": round(self.scale, 4),
            "box": [round(side) for side in (x, y, width, height)],
            "focus": _strongest_change(own, marked),
            "levels": np.percentile(own[1], [0.5, 99.5]).round().tolist(),
        }


def _write_frames(
    ledger: Ledger, films: Films, frames: list[int], ids: set[str], folder: Path, stopped: Event
) -> Iterator[tuple[str, View]]:
    """No whole frame is kept: each gives its tiles to the repairs near it."""
    if stopped.is_set():
        return
    shape, reach = ledger.header.clip.shape, max(AROUND)
    served = defaultdict(list)
    for frame in frames:
        for near in range(max(frame - reach, ledger.frames.start), min(frame + reach + 1, ledger.frames.stop)):
            served[near].append(frame)
    subjects: dict[int, list[_Subject]] = {}
    for near, pair in films.read(ledger, sorted(served)):
        if stopped.is_set():
            return
        for frame in served[near]:
            if frame not in subjects:
                subjects[frame] = [_Subject(r, _crop(r.box, shape), films.turn) for r in _chosen(ledger, frame, ids)]
            for subject in subjects[frame]:
                subject.take(near, pair)
            if frame == near:
                whole = _scaled(films.turn.shown(pair.before_on_screen()), min(_FRAME_SIDE / max(shape), 1))
                Image.fromarray(whole).save(folder / f"f{frame}.jpg", quality=80)
            if near == min(frame + reach, ledger.frames.stop - 1):
                for subject in subjects.pop(frame):
                    place = _upright(subject.repair.box, shape, films.turn)
                    yield subject.repair.id, subject.save(folder) | {"place": place}


def _chosen(ledger: Ledger, frame: int, ids: set[str]) -> list[Repair]:
    repairs = ledger.repairs(frame)
    return [repairs[index] for index, identity in enumerate(repairs.ids) if identity in ids]


def _crop(box: Box, shape: tuple[int, int]) -> Box:
    """The repair with enough around it to tell what it was on. At the frame's edge, it slides inwards."""
    least, most = (margin * max(min(shape) / _PLAIN_ROWS, 1) for margin in _MARGINS)
    margin = min(max(least, 1.5 * min(box.shape)), most)
    down, across = round(margin), round(margin * _WIDER)
    height, width = min(box.shape[0] + 2 * down, shape[0]), min(box.shape[1] + 2 * across, shape[1])
    top, left = min(max(box.top - down, 0), shape[0] - height), min(max(box.left - across, 0), shape[1] - width)
    return Box(top, left, top + height, left + width)


def _upright(box: Box, shape: tuple[int, int], turn: Turn) -> tuple[int, int, int, int]:
    """The left, top, width and height of a box in a picture of this shape, once that is turned."""
    (top, left), (height, width), (rows, columns) = box[:2], box.shape, shape
    if turn.transposed:
        top, left, height, width, rows, columns = left, top, width, height, columns, rows
    left = left if turn.column_step > 0 else columns - left - width
    return left, top if turn.row_step > 0 else rows - top - height, width, height


def _scaled(picture: np.ndarray, scale: float) -> np.ndarray:
    picture = np.ascontiguousarray(picture)
    size = [max(round(side * scale), 1) for side in picture.shape[1::-1]]
    return picture if scale == 1 else cv2.resize(picture, size, interpolation=cv2.INTER_AREA)


def _strongest_change(tiles: np.ndarray, marked: np.ndarray) -> tuple[int, int]:
    """The column and row to start from on a repair that is too long to enlarge whole."""
    change = cv2.absdiff(tiles[0], tiles[1]).max(axis=2) * marked.astype(np.float32)
    x, y = cv2.minMaxLoc(cv2.blur(change, (15, 15)), marked.astype(np.uint8))[3]
    return x, y
