"""Small-matrix algebra as expressions, for the methods' equations.

numpy's `@` and `inv` would do, but take numba several times as long to compile.
"""

import numpy as np

from oosm_tracker.numerics.algebra import (
    add_product,
    add_product_t,
    cholesky,
    clear,
    copy,
    solve,
    transpose,
)
from oosm_tracker.numerics.compiled import compiled
from oosm_tracker.numerics.memory import view
from oosm_tracker.records import Array


@compiled
def zeros(rows: int, columns: int) -> Array:
    """Return a matrix of zeros."""
    A = np.empty((rows, columns))
    clear(A)
    return A


@compiled
def column(x: Array) -> Array:
    """Return a vector as a matrix of one column, sharing its memory."""
    return view(x, 0, (x.size, 1))


@compiled
def flat(A: Array) -> Array:
    """Return a matrix as a vector, sharing its memory."""
    return view(A, 0, (A.size,))


@compiled
def assign(A: Array, target: Array) -> None:
    """Copy A into a matrix of its size."""
    copy(flat(A), flat(target))


@compiled
def mul(A: Array, B: Array) -> Array:
    """Return A B."""
    C = zeros(A.shape[0], B.shape[1])
    add_product(1.0, A, B, C)
    return C


@compiled
def mul_t(A: Array, B: Array) -> Array:
    """Return A B'."""
    C = zeros(A.shape[0], B.shape[0])
    add_product_t(1.0, A, B, C)
    return C


@compiled
def sandwich(A: Array, P: Array) -> Array:
    """Return A P A'."""
    return mul_t(mul(A, P), A)


@compiled
def weighted(a: float, A: Array, b: float, B: Array) -> Array:
    """Return a A + b B."""
    C = zeros(A.shape[0], A.shape[1])
    for i in range(A.shape[0]):
        for j in range(A.shape[1]):
            C[i, j] = a * A[i, j] + b * B[i, j]
    return C


@compiled
def plus(A: Array, B: Array) -> Array:
    """Return A + B."""
    return weighted(1.0, A, 1.0, B)


@compiled
def minus(A: Array, B: Array) -> Array:
    """Return A - B."""
    return weighted(1.0, A, -1.0, B)


@compiled
def transposed(A: Array) -> Array:
    """Return A'."""
    T = zeros(A.shape[1], A.shape[0])
    transpose(A, T)
    return T


@compiled
def root(P: Array) -> Array:
    """Return the lower triangular L with L L' = P."""
    L = zeros(P.shape[0], P.shape[0])
    cholesky(P, L)
    return L


@compiled
def inverse(P: Array) -> Array:
    """Return the inverse of a positive definite matrix; of any other, something not finite."""
    result = zeros(P.shape[0], P.shape[0])
    for i in range(P.shape[0]):
        result[i, i] = 1.0
    solve(root(P), result)
    return result


@compiled
def joint_axes(P1: Array, P2: Array) -> tuple[Array, Array]:
    """Return T and s with P1 = T T' and P2 = T diag(s) T'. Both must be positive definite."""
    L = root(P1)
    s, U = np.linalg.eigh(sandwich(mul(transposed(L), inverse(P1)), P2))
    return mul(L, np.ascontiguousarray(U)), s
