"""The camera's motion: the affine map that most of a flow agrees on."""

from __future__ import annotations

import cv2
import numpy as np


def fit_camera(points: np.ndarray, vectors: np.ndarray, slack: float | None = None) -> np.ndarray:
    """The 2x3 map that moves most (count, 2) `points` by their `vectors`, or the identity if none does.

    With a `slack` in pixels, most points follow it that closely (RANSAC). Without, it has the least median error.
    """
    if slack is None:
        camera, _ = cv2.estimateAffine2D(points, points + vectors, method=cv2.LMEDS)
    else:
        camera, _ = cv2.estimateAffine2D(points, points + vectors, ransacReprojThreshold=slack)
    return np.eye(2, 3) if camera is None or not np.isfinite(camera).all() else camera
