"""Small matrix products without BLAS, whose threads spin for long after and hold up all others."""

import numpy as np


def product(matrix: np.ndarray, other: np.ndarray) -> np.ndarray:
    """`matrix @ other`, where `other` has one axis or two."""
    return np.einsum("...k,k->..." if other.ndim == 1 else "...k,kj->...j", matrix, other)
