"""The places that detectors doubted and left alone."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from reelmend import Label, Picture
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.review.decisions import MENDED
from reelmend_stages.review.ledger.repairs import ROW, box_of, repair_id

MOST_SUSPECTS = 64  # on a frame; nobody looks at more, and a dirty film would fill its ledger with them
_SURROUND = 2  # pixels beyond a suspect's box that it is compared with


class Suspects(NamedTuple):
    """One frame's suspects, the likeliest first."""

    rows: np.ndarray
    """Of type `ROW`. `change` is the contrast with the surroundings, and `method` means nothing."""
    kinds: list[str]
    masks: list[np.ndarray]
    """Boolean, each of its box's shape."""

    @property
    def ids(self) -> list[str]:
        return [suspect_id(row) for row in self.rows]

    def labels(self) -> tuple[Label, ...]:
        """As a detector would have given them."""
        return tuple(
            Label.suspect(self.kinds[row["kind"]], mask, int(row["top"]), int(row["left"]), 0)._replace(
                confidence=float(row["confidence"])
            )
            for row, mask in zip(self.rows, self.masks, strict=True)
        )


NO_SUSPECTS = Suspects(np.zeros(0, ROW), [], [])


def suspect_id(row: np.void) -> str:
    return f"s{repair_id(row)}"


def worth(rows: np.ndarray) -> np.ndarray:
    """How much visible damage each suspect stands for: its size and contrast, by the chance that it is damage."""
    confidence = np.nan_to_num(rows["confidence"].astype(np.float32), nan=0.5).clip(0, 1)
    return (confidence * np.sqrt(rows["area"]) * (rows["change"] + 1.0)).astype(np.float32)


def find_suspects(labels: Iterable[Label], restored: Picture, frame: int) -> Suspects:
    """The likeliest of the suspects among these labels, less those that a restorer has since mended."""
    doubted = [label for label in labels if label.is_suspect]
    if not doubted:
        return NO_SUSPECTS
    odds = np.nan_to_num(np.array([label.confidence for label in doubted], np.float16))
    found: dict[tuple[int, int], tuple[Label, Box, np.ndarray]] = {}
    for label in (doubted[index] for index in np.argsort(-odds, kind="stable")):
        box, mask = _in_frame(label, restored.shape)
        twins = (
            label.row_step > 1 and label.kind == other.kind and box.overlaps(at) for other, at, _ in found.values()
        )
        if not box.is_empty and not any(twins):  # both fields may doubt one place
            found.setdefault((box.top, box.left + int(mask[0].argmax())), (label, box, mask))
        if len(found) == MOST_SUSPECTS:
            break
    mended = _mended_pixels(restored)
    left = {
        first: (label, box, mask)
        for first, (label, box, mask) in found.items()
        if mended is None or mended[box.slices][mask].mean() < 0.5
    }
    kinds, rows = list(dict.fromkeys(label.kind for label, _, _ in left.values())), np.zeros(len(left), ROW)
    for index, ((_, column), (label, box, mask)) in enumerate(left.items()):
        place = frame, box.left, box.top, *box.shape[::-1], column - box.left, np.count_nonzero(mask)
        rows[index] = *place, kinds.index(label.kind), 0, label.confidence, _contrast(restored.luma, box, mask)
    return Suspects(rows, kinds, [mask for _, _, mask in left.values()])


def pack_masks(suspects: Suspects) -> bytes:
    return np.packbits(np.concatenate([mask.ravel() for mask in suspects.masks])).tobytes()


def unpack_masks(data: bytes, rows: np.ndarray) -> list[np.ndarray]:
    shapes = [box_of(row).shape for row in rows]
    ends = np.cumsum([height * width for height, width in shapes])
    if len(data) != -(-ends[-1] // 8):
        raise ValueError("the bitmaps do not fit their boxes")
    bits = np.unpackbits(np.frombuffer(data, np.uint8)).view(bool)
    return [part.reshape(shape) for part, shape in zip(np.split(bits, ends), shapes, strict=False)]


def _in_frame(label: Label, shape: tuple[int, int]) -> tuple[Box, np.ndarray]:
    """A label's pixels in their tightest box. Those of one field take the rows between them too."""
    pixels = label.pixels.astype(bool, copy=False).repeat(label.row_step, axis=0)
    pixels = np.ascontiguousarray(pixels[: shape[0] - label.top, : shape[1] - label.left])
    box = Box.around(pixels) if pixels.size else Box(0, 0, 0, 0)
    return box.moved(label.top, label.left), pixels[box.slices]


def _mended_pixels(picture: Picture) -> np.ndarray | None:
    if not (labels := [label for label in picture.labels if label.kind == MENDED]):
        return None
    pixels = np.zeros(picture.shape, bool)
    for label in labels:
        box, mask = _in_frame(label, picture.shape)
        pixels[box.slices] |= mask
    return pixels


def _contrast(luma: np.ndarray, box: Box, mask: np.ndarray) -> int:
    around = luma[box.grown(_SURROUND, luma.shape).slices]
    inside, count = int(luma[box.slices][mask].sum()), int(np.count_nonzero(mask))
    return round(abs(inside / count - (int(around.sum()) - inside) / max(around.size - count, 1)))
