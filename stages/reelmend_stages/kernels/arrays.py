"""Arrays as kernels want them."""

from __future__ import annotations

import numpy as np


def frozen(array: np.ndarray) -> np.ndarray:
    """Contiguous and read-only. numba would compile a kernel again for an array that is only one of the two."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
