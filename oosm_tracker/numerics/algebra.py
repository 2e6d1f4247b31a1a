"""Small-matrix algebra in place, as plain loops. The last argument takes the result."""

import math

import numpy as np

from oosm_tracker.numerics.compiled import in_numpy, small
from oosm_tracker.numerics.memory import scratch, view
from oosm_tracker.records import Array

LOG_2PI = math.log(2.0 * math.pi)


@in_numpy(lambda source, target: target.__setitem__(slice(source.size), source))
@small
def copy(source: Array, target: Array) -> None:
    """Copy a vector."""
    for i in range(source.size):
        target[i] = source[i]


@in_numpy(lambda A: A.fill(0.0))
@small
def clear(A: Array) -> None:
    """Set a matrix to zero."""
    flat = view(A, 0, (A.size,))
    for i in range(flat.size):
        flat[i] = 0.0


@in_numpy(lambda scale, A, B, C: np.add(C, A.dot(B) if scale == 1.0 else scale * A.dot(B), C))
@small
def add_product(scale: float, A: Array, B: Array, C: Array) -> None:
    """C += scale A B. Zeros of A cost nothing, so put the sparse factor first."""
    for i in range(A.shape[0]):
        for k in range(A.shape[1]):
            a = scale * A[i, k]
            if a != 0.0:
                for j in range(B.shape[1]):
                    C[i, j] += a * B[k, j]


@in_numpy(lambda scale, A, B, C: add_product(scale, A, B.T, C))
@small
def add_product_t(scale: float, A: Array, B: Array, C: Array) -> None:
    """C += scale A B'. Zeros of A cost nothing."""
    for i in range(A.shape[0]):
        for k in range(A.shape[1]):
            a = scale * A[i, k]
            if a != 0.0:
                for j in range(B.shape[0]):
                    C[i, j] += a * B[j, k]


@in_numpy(lambda A, out: np.multiply(A + A.T, 0.5, out))
@small
def symmetrise(A: Array, out: Array) -> None:
    """Set `out` to (A + A') / 2; it may be A itself."""
    for i in range(A.shape[0]):
        for j in range(i + 1):
            out[i, j] = out[j, i] = 0.5 * (A[i, j] + A[j, i])


@small
def cholesky(A: Array, L: Array) -> bool:
    """Factor A = L L', and say whether A is positive definite.

    A direction without variance gets a column of zeros, so that L still serves to draw samples.
    """
    definite = True
    n = A.shape[0]
    for j in range(n):
        pivot = A[j, j]
        for k in range(j):
            pivot -= L[j, k] * L[j, k]
            L[k, j] = 0.0
        if 1e-15 * A[j, j] < pivot < math.inf:
            L[j, j] = math.sqrt(pivot)
            scale = 1.0 / L[j, j]
        else:
            definite, L[j, j], scale = False, 0.0, 0.0
        for i in range(j + 1, n):
            total = A[i, j]
            for k in range(j):
                total -= L[i, k] * L[j, k]
            L[i, j] = total * scale
    return definite


@small
def solve_lower(L: Array, B: Array) -> None:
    """B = inv(L) B, for a lower triangular L."""
    for i in range(L.shape[0]):
        scale = 1.0 / L[i, i]
        for j in range(B.shape[1]):
            total = B[i, j]
            for k in range(i):
                total -= L[i, k] * B[k, j]
            B[i, j] = total * scale


@small
def solve(L: Array, B: Array) -> None:
    """B = inv(L L') B."""
    solve_lower(L, B)
    n = L.shape[0]
    for step in range(n):
        i = n - 1 - step
        scale = 1.0 / L[i, i]
        for j in range(B.shape[1]):
            total = B[i, j]
            for k in range(i + 1, n):
                total -= L[k, i] * B[k, j]
            B[i, j] = total * scale


@small
def log_determinant(L: Array) -> float:
    """Return log det(L L')."""
    product = 1.0
    for i in range(L.shape[0]):
        product *= L[i, i]
    return 2.0 * math.log(product)


@small
def gaussian(deviation: Array, L: Array) -> tuple[float, float]:
    """Return the squared Mahalanobis length of a deviation from N(0, L L'), and its log density."""
    m = deviation.size
    white = scratch((m,))
    copy(deviation, white)
    solve_lower(L, view(white, 0, (m, 1)))
    length = 0.0
    for i in range(m):
        length += white[i] * white[i]
    return length, -0.5 * (length + m * LOG_2PI + log_determinant(L))


@small
def is_estimate(x: Array, P: Array) -> bool:
    """Say whether a state is finite and its covariance positive definite."""
    total = 0.0
    for i in range(x.size):
        total += x[i]
    return math.isfinite(total) and cholesky(P, scratch((x.size, x.size)))
