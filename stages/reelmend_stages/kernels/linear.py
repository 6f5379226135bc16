"""Small symmetric systems, solved inside kernels, where numpy's solver would need SciPy."""

from __future__ import annotations

import numpy as np

from reelmend_stages.kernels.compiled import kernel


@kernel
def solve(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """The x for which `matrix @ x == vector`, for a positive definite float64 `matrix`."""
    size = len(vector)
    upper, answer = matrix.copy(), vector.copy()
    for pivot in range(size):
        for row in range(pivot + 1, size):
            factor = upper[row, pivot] / upper[pivot, pivot]
            answer[row] -= factor * answer[pivot]
            for column in range(pivot, size):
                upper[row, column] -= factor * upper[pivot, column]
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, size):
            answer[row] -= upper[row, column] * answer[column]
        answer[row] /= upper[row, row]
    return answer
