"""Small-matrix algebra in place, as plain loops. The last argument takes the result."""

import math

from oosm_tracker.numerics import blas
from oosm_tracker.numerics.blas import LEAST_PIVOT
from oosm_tracker.numerics.compiled import first_in_numpy, in_numpy, small
from oosm_tracker.numerics.memory import scratch, view
from oosm_tracker.records import Array

LOG_2PI = math.log(2.0 * math.pi)

Vector = tuple[float, float, float]


@in_numpy(blas.copy)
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


@in_numpy(lambda A, out: out.__setitem__(..., A.T))
@small
def transpose(A: Array, out: Array) -> None:
    """Set `out` to A'."""
    for i in range(A.shape[1]):
        for j in range(A.shape[0]):
            out[i, j] = A[j, i]


@in_numpy(lambda numbers, start: numbers[start : start + 3].tolist())
@small
def vector_at(numbers: Array, start: int) -> Vector:
    """Return three numbers of a row."""
    return numbers[start], numbers[start + 1], numbers[start + 2]


@in_numpy(lambda numbers, start: numbers[start : start + 9].tolist())
@small
def matrix_at(numbers: Array, start: int) -> tuple[float, ...]:
    """Return nine numbers of a row."""
    return vector_at(numbers, start) + vector_at(numbers, start + 3) + vector_at(numbers, start + 6)


@in_numpy(blas.add_product)
@small
def add_product(scale: float, A: Array, B: Array, C: Array) -> None:
    """C += scale A B. Zeros of A cost nothing, so put the sparse factor first."""
    for i in range(A.shape[0]):
        for k in range(A.shape[1]):
            a = scale * A[i, k]
            if a != 0.0:
                for j in range(B.shape[1]):
                    C[i, j] += a * B[k, j]


@in_numpy(blas.add_product_t)
@small
def add_product_t(scale: float, A: Array, B: Array, C: Array) -> None:
    """C += scale A B'. Zeros of A cost nothing."""
    for i in range(A.shape[0]):
        for k in range(A.shape[1]):
            a = scale * A[i, k]
            if a != 0.0:
                for j in range(B.shape[0]):
                    C[i, j] += a * B[j, k]


@in_numpy(blas.symmetrise)
@small
def symmetrise(A: Array, out: Array) -> None:
    """Set `out` to (A + A') / 2; it may be A itself."""
    for i in range(A.shape[0]):
        for j in range(i + 1):
            out[i, j] = out[j, i] = 0.5 * (A[i, j] + A[j, i])


@first_in_numpy(blas.cholesky)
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
        if LEAST_PIVOT * A[j, j] < pivot < math.inf:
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


@in_numpy(blas.solve_lower)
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


@in_numpy(blas.solve)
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
