"""A small film with specks in known places, for tests of the ledger."""

import json

import numpy as np

from films import make_frames, write_film

FRAMES, HEIGHT, WIDTH = 12, 96, 128
SPECKS = {2: [(16, 16), (60, 90)], 5: [(25, 40)], 9: [(37, 72), (70, 20)]}
"""The top and left of each speck, by frame. A speck is 6 pixels square."""


def soiled_frames(pixel_format="yuv420p"):
    frames = make_frames(FRAMES, pixel_format, WIDTH, HEIGHT)
    for frame, places in SPECKS.items():
        for top, left in places:
            for plane in frames[frame][: 3 if pixel_format.startswith("gbr") else 1]:
                plane[top : top + 6, left : left + 6] //= 8
    return frames


def write_soiled(path, pixel_format="yuv420p", **options):
    return write_film(path, soiled_frames(pixel_format), pixel_format, **options)


def save_decisions(path, ledger, rows):
    """What the report's page does."""
    decisions = ledger.decisions().model_dump(mode="json")
    decisions["rejected"] += [ledger.rejection(row).model_dump() for row in rows]
    path.write_text(json.dumps(decisions))
    return path


def with_originals(restored, original, ledger, rows):
    """4:2:0 frames with the boxes of these repairs as scanned."""
    frames = [[plane.copy() for plane in planes] for planes in restored]
    for row in rows:
        frame, left, top, width, height = row.item()[:5]
        for step, plane, scanned in zip((1, 2, 2), frames[frame - ledger.frames.start], original[frame], strict=True):
            box = np.s_[top // step : (top + height) // step, left // step : (left + width) // step]
            plane[box] = scanned[box]
    return frames
