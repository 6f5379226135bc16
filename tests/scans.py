"""Lay pictures in the borders that scans have. Each function takes and gives frames of 8-bit levels."""

import cv2
import numpy as np

BLACK = 18


def in_gate(frame, left=0, top=0, right=0, bottom=0, radius=0):
    """The frame with a black gate laid over its edges."""
    height, width = frame.shape
    opening = np.zeros(frame.shape, np.uint8)
    opening[top + radius : height - bottom - radius, left + radius : width - right - radius] = 1
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1,) * 2)
    return np.where(cv2.dilate(opening, disc), frame, BLACK)


def as_sound_print(frame, rng):
    """Four perforations in 30 columns at the left, 8 rows of frame line at each end, and a track in 40 at the right."""
    scan = np.pad(frame, ((8, 8), (30, 40)), constant_values=BLACK)
    pitch = len(scan) // 4
    for hole in range(4):
        scan[hole * pitch + pitch // 3 :][: pitch // 3, 6:22] = 235
    sound = cv2.GaussianBlur(rng.normal(0, 8, (len(scan), 1)), (0, 0), 1.2)
    scan[:, -32:-4] = BLACK + 190 * (7 + sound.clip(-6, 6) - np.abs(np.arange(28) - 13.5)).clip(0, 1)
    return scan


def as_narrow_film(frame, slip=(0, 0)):
    """8 mm film with its neighbouring frames. The picture starts at row 48 and column 48, plus `slip`."""
    height, width = frame.shape
    cell = np.pad(frame, ((0, 4), (64, 48)), constant_values=BLACK)
    cell[height // 3 : height // 3 + 26, 38:58] = 245
    top, left = height + 4 - 48 - slip[0], 16 - slip[1]
    return np.tile(cell, (3, 1))[top : top + height + 96, left : left + width + 80]
