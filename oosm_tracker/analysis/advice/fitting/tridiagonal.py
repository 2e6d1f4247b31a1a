"""Solves a chain of blocks, with the blocks of its inverse, in a few array operations."""

import numpy as np

from oosm_tracker.records import Array


def solve_chain(D: Array, U: Array, B: Array) -> tuple[Array, Array, Array]:
    """Return X with A X = B, and the blocks of inv(A) on and above its diagonal.

    A is symmetric and positive definite. D[k] is its k-th diagonal block, and U[k] joins k to
    k + 1, so the last U is zero. This is cyclic reduction: it eliminates every other block, and
    so loops log K times where a Kalman smoother would loop K times.
    """
    count = len(D)
    if count == 1:
        inverse = _inverse(D)
        return inverse @ B, inverse, U
    if count % 2:
        D = np.concatenate([D, np.eye(D.shape[1])[None]])
        U, B = (np.concatenate([part, np.zeros_like(part[:1])]) for part in (U, B))
    inverse, before, after = _inverse(D[1::2]), U[::2], _turned(U[1::2])
    left, right, alone = inverse @ _turned(before), inverse @ U[1::2], inverse @ B[1::2]
    kept = D[::2] - before @ left - np.roll(after @ right, 1, 0)
    x, S, C = solve_chain(
        (kept + _turned(kept)) / 2,
        -before @ right,
        B[::2] - before @ alone - np.roll(after @ alone, 1, 0),
    )
    with_left = -left @ S - right @ _turned(C)
    with_right = -left @ C - right @ np.roll(S, -1, 0)
    X, on, above = np.empty_like(B), np.empty_like(D), np.empty_like(D)
    X[::2], X[1::2] = x, alone - left @ x - right @ np.roll(x, -1, 0)
    on[::2], on[1::2] = S, inverse - with_left @ _turned(left) - with_right @ _turned(right)
    above[::2], above[1::2] = _turned(with_left), with_right
    return X[:count], on[:count], above[:count]


def _inverse(blocks: Array) -> Array:
    return np.asarray(np.linalg.inv(blocks), float)


def _turned(blocks: Array) -> Array:
    return np.ascontiguousarray(blocks.swapaxes(1, 2))
