"""The calls of numpy, BLAS and LAPACK that stand for `algebra`'s loops where there is no numba.

BLAS takes the transpose of each matrix, which is Fortran's order, and so works in place. Arguments
go by position, since keywords cost as much as the arithmetic.
"""

from functools import cache

import numpy as np
from scipy.linalg.blas import dgemm, dtrsm
from scipy.linalg.lapack import dpotrf

from oosm_tracker.records import Array

LEAST_PIVOT = 1e-15
"""The share of a variance that must be left once the earlier directions are accounted for."""

_identity = cache(lambda n: np.eye(n, order="F"))


def copy(source: Array, target: Array) -> None:
    """Copy a vector."""
    target[: source.size] = source


def add_product(scale: float, A: Array, B: Array, C: Array) -> None:
    """C += scale A B."""
    if A.size and B.size:
        Ct = C.T
        if (result := dgemm(scale, B.T, A.T, 1.0, Ct, 0, 0, True)) is not Ct:
            Ct[...] = result


def add_product_t(scale: float, A: Array, B: Array, C: Array) -> None:
    """C += scale A B'."""
    if A.size and B.size:
        Ct = C.T
        if (result := dgemm(scale, B.T, A.T, 1.0, Ct, 1, 0, True)) is not Ct:
            Ct[...] = result


def symmetrise(A: Array, out: Array) -> None:
    """Set `out` to (A + A') / 2."""
    out[...] = dgemm(0.5, A.T, _identity(len(A)), 0.5, A.T, 1)


def solve_lower(L: Array, B: Array, transposed: bool = False) -> None:
    """B = inv(L) B, or inv(L') B."""
    if B.size:
        Bt = B.T
        if (result := dtrsm(1.0, L.T, Bt, 1, 0, transposed, 0, True)) is not Bt:
            Bt[...] = result


def solve(L: Array, B: Array) -> None:
    """B = inv(L L') B."""
    solve_lower(L, B)
    solve_lower(L, B, True)


def cholesky(A: Array, L: Array) -> bool:
    """Factor A = L L' if A is positive definite, and say whether it is."""
    factor, failure = dpotrf(A, True)
    if failure:
        return False
    for i, root in enumerate(factor.diagonal().tolist()):
        if not LEAST_PIVOT * A.item(i, i) < root * root:
            return False
    L[...] = factor
    return True
