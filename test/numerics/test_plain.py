"""Without numba, a kernel answers as its compiled self does."""

import math

import numpy as np
import pytest

from oosm_tracker.numerics import plain
from oosm_tracker.numerics.compiled import WHY_PLAIN, kernel


def edges(x, y):
    return (
        math.sqrt(x),
        math.log(x),
        math.exp(x),
        math.expm1(x),
        math.sin(x),
        math.acos(x),
        x / y,
        1.0 / math.sqrt(y),
        x**0.5,
        x * x,
        x > y,
        int(y),
    )


@pytest.mark.skipif(bool(WHY_PLAIN), reason=str(WHY_PLAIN))
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("x", [0.0, -1.0, 0.3, 1e300, math.inf, math.nan])
def test_arithmetic_neither_raises_nor_warns(x):
    ours, theirs = plain.entry(edges)(x, 0.0), kernel(edges)(x, 0.0)
    np.testing.assert_allclose(ours, theirs, rtol=1e-15)
    assert list(map(type, ours)) == list(map(type, theirs))
