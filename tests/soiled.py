"""A small film with specks in known places, for tests of the ledger."""

import json
from unittest.mock import patch

import cv2
import numpy as np

from films import make_frames, write_film
from reelmend.graph.registry import STAGES
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.masks.marks.candidates import TRAITS, Candidates, Findings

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


def candidate(pixels, levels, odds, *, is_opaque=False):
    """Dirt that added so many levels to these pixels, as the network would give it."""
    (ys, xs), traits = np.nonzero(pixels), np.zeros(1, TRAITS)
    known = {"span": (0, len(ys)), "box": Box.around(pixels), "odds": odds, "contrast": levels, "is_opaque": is_opaque}
    for name, value in known.items():
        traits[name] = value
    return Candidates(ys, xs, np.tile(np.float32([levels, 0, 0]), (len(ys), 1)), traits)


def black_specks(picture):
    """Each is a little surer than the one above it."""
    count, parts = cv2.connectedComponents((picture.luma < 40).view(np.uint8))
    specks = (candidate(parts == part, -100, 2 + part / 2, is_opaque=True) for part in range(1, count))
    return sum(specks, Candidates.none())


def finding(search=black_specks):
    """In this process, `search(picture)` stands in for the network, so that a test can count on each repair."""
    stage = STAGES.load("find_marks")
    return patch.object(stage, "process", lambda _, window: Findings(window.picture, search(window.picture)))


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
