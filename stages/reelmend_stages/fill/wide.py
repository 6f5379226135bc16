"""Wide holes: the shapes that several patch fills agree on, with the fine texture of the most typical one."""

from __future__ import annotations

import cv2
import numpy as np

from reelmend_stages.fill.multiscale import candidates

_CANDIDATES = 6
_TEXTURE = 2.0  # pixels; the sigma of the blur that parts texture from shapes


def inpaint_wide(image: np.ndarray, mask: np.ndarray, seed: int = 0) -> np.ndarray:
    """A copy of (rows, columns, channels) float32 `image`, 0 to 255, with the `mask` filled."""
    fills = np.stack(list(candidates(image, mask, _CANDIDATES, seed=seed)))
    mean = fills.mean(axis=0)
    own = min(fills - mean, key=lambda gap: float(np.square(gap).sum()))
    blend = mean + own - cv2.GaussianBlur(own, (0, 0), _TEXTURE).reshape(own.shape)
    return np.where(mask[..., None], np.clip(blend, 0, 255), fills[0])
