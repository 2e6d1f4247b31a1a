import numpy as np
import pytest

from oosm_tracker.analysis.advice.fitting.tridiagonal import solve_chain


@pytest.mark.parametrize("count", [1, 2, 7, 12])
def test_it_gives_what_a_dense_inverse_does(count):
    random, n = np.random.default_rng(count), 3
    U, B = random.normal(size=(count, n, n)), random.normal(size=(count, n, 2))
    D, U[-1] = np.array([10 * np.eye(n) + root @ root.T for root in U]), 0.0
    A, k = np.zeros((count, n, count, n)), np.arange(count)
    A[k, :, k], A[k[:-1], :, k[1:]], A[k[1:], :, k[:-1]] = D, U[:-1], U[:-1].swapaxes(1, 2)
    inverse = np.linalg.inv(A.reshape(count * n, -1))
    X, on, above = solve_chain(D, U, B)
    assert X.reshape(-1, 2) == pytest.approx(inverse @ B.reshape(-1, 2))
    assert on == pytest.approx(inverse.reshape(A.shape)[k, :, k])
    assert above[:-1] == pytest.approx(inverse.reshape(A.shape)[k[:-1], :, k[1:]])
