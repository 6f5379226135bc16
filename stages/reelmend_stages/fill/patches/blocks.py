"""Exhaustive search for blocks too large for the patch distance, by correlation, in any number of turns."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.imaging.boxes import Box

_SHADE_FORGIVEN = 0.8  # of an even difference in level, which blending removes
_TURNED = 1.15  # times the cost; light and perspective make an unturned donor the likelier
_FAR = 0.1  # more cost for each block's width from the target, for the same reason
_APART = 2  # pixels; nearer matches are the same donor
_REACH = 2.5  # block widths searched on each side


class Donor(NamedTuple):
    cost: float
    """Mean squared difference, with the biases."""
    warp: np.ndarray
    """2x3: from (x, y) in the block to (x, y) in the picture."""


def read_block(image: np.ndarray, warp: np.ndarray, shape: tuple[int, int], how: int = cv2.INTER_CUBIC) -> np.ndarray:
    """The (rows, columns, channels) block that `warp` points to."""
    block = cv2.warpAffine(image, warp, shape[::-1], flags=how | cv2.WARP_INVERSE_MAP, borderMode=cv2.BORDER_REPLICATE)
    return block.reshape(*shape, -1)


def shifted(warp: np.ndarray, x: float, y: float) -> np.ndarray:
    """The warp of the block that starts at (x, y) of this one."""
    return np.column_stack([warp[:, :2], warp @ (x, y, 1)])


def block_costs(area: np.ndarray, block: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted mean squared difference from `block` at each place in `area`. Both have channels last."""
    weights = weights / weights.sum()
    centre = np.tensordot(weights, block, 2)
    block, planes = block - centre, [area[..., channel] - level for channel, level in enumerate(centre)]
    costs = cv2.matchTemplate(np.sum(np.square(planes), axis=0), weights, cv2.TM_CCORR)
    for channel, plane in enumerate(planes):
        costs -= 2 * cv2.matchTemplate(plane, block[..., channel] * weights, cv2.TM_CCORR)
    costs -= _SHADE_FORGIVEN * cv2.matchTemplate(planes[0], weights, cv2.TM_CCORR) ** 2
    return np.maximum(costs + np.tensordot(weights, block**2, 2).sum(), 0)


def find_blocks(
    image: np.ndarray, holes: np.ndarray, weights: np.ndarray, box: Box, turns: np.ndarray, count: int
) -> list[Donor]:
    """Up to `count` blocks of `image`, clear of `holes`, that are most like its `box`. The best is first."""
    rows, columns = box.shape
    side = max(rows, columns)
    area = box.grown(int(_REACH * side), holes.shape)
    clear, donors = (~holes[area.slices]).astype(np.uint8), []
    corners = np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * (area.shape[1] - 1, area.shape[0] - 1)
    for index, turn in enumerate(turns):
        turned = np.rint(corners @ turn)
        warp = shifted(np.column_stack([turn, (0, 0)]), *turned.min(axis=0))
        width, height = (int(span) + 1 for span in np.ptp(turned, axis=0))
        if height < rows or width < columns:
            continue
        usable = cv2.warpAffine(clear, warp, (width, height), flags=cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP)
        fits = cv2.erode(usable, np.ones(box.shape, np.uint8), anchor=(0, 0))[
            : height - rows + 1, : width - columns + 1
        ]
        warp[:, 2] += (area.left, area.top)
        costs = block_costs(read_block(image, warp, (height, width), cv2.INTER_LINEAR), image[box.slices], weights)
        costs[fits == 0] = np.inf
        for _ in range(count):
            y, x = divmod(int(costs.argmin()), costs.shape[1])
            if np.isinf(costs[y, x]):
                break
            found = shifted(warp, x, y)
            away = np.hypot(*(found @ (columns / 2, rows / 2, 1) - (box.left + columns / 2, box.top + rows / 2)))
            donors.append(Donor(float(costs[y, x] * (_TURNED if index else 1) * (1 + _FAR * away / side)), found))
            costs[max(y - _APART, 0) : y + _APART + 1, max(x - _APART, 0) : x + _APART + 1] = np.inf
    return sorted(donors, key=lambda donor: donor.cost)[:count]
