"""Without numba, a kernel answers as its compiled self does."""

import json
import math
import os
import subprocess
import sys

import numpy as np
import pytest

from oosm_tracker import Tracker
from oosm_tracker.numerics import plain
from oosm_tracker.numerics.compiled import WHY_PLAIN, kernel
from oosm_tracker.tracking.warm_up import every_kind
from scenes import RADAR, feed, numbers, scans_of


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


def tracks_of_every_kind():
    """Return the tracks that each filter, association and method makes of one late, odd log."""
    found = []
    for twin in every_kind():
        config = twin.replace({"sensors.b": RADAR, "particles": 30})
        filters = ("kf", "ukf", "imm") if config.method == "replay" else ()
        variants = [{"filter": name, "modes.b.model": "ct"} for name in filters]
        for variant in variants if config.filter == "kf" and variants else [{}]:
            made = Tracker(config.replace(variant))
            scans = scans_of(made.config, np.array([1, 2, 3, 4, 7, 5, 9, 10, 8, 11, 12]) / 10)
            scans[-2] = scans[-2]._replace(values=[50.0, 2.0])
            feed(made, [scan._replace(ids=["a"], scores=[0.9], classes=["car"]) for scan in scans])
            made.flush()
            found.append(numbers(made).ravel().tolist())
    return found


@pytest.mark.skipif(bool(WHY_PLAIN), reason=str(WHY_PLAIN))
def test_every_kind_of_tracker_gives_the_same_tracks():
    code = f"import runpy; print(runpy.run_path({__file__!r})['tracks_of_every_kind']())"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    said = subprocess.check_output([sys.executable, "-Werror", "-c", code], env=environment)
    for ours, theirs in zip(json.loads(said), tracks_of_every_kind(), strict=True):
        assert theirs
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)
