"""The figures that Rhéaume and Benaskeur (2007) print, from the tracker itself."""

import math

import numpy as np
import pytest

from oosm_tracker import Scan, Tracker, load_config
from oosm_tracker.records import nanoseconds
from scenes import PRIOR, feed, scans_of, tracker

METHODS = {
    "in_sequence": "replay",
    "discard": "discard",
    "FPFD": "fpfd",
    "A": "al1",
    "Al1": "al1",
    "B": "bl1",
    "Bl1": "bl1",
    "C": "cl1",
}

# By q (Table 4) or the late stamp (Table 7): P11, P12, P22, and the trace of Tables 5 and 8.
TABLE_4 = {
    (4, "in_sequence"): (0.6825, 0.7396, 2.5725, 3.2550),
    (4, "discard"): (0.8636, 0.6818, 2.5909, 3.4545),
    (4, "FPFD"): (0.6825, 0.7396, 2.5725, 3.2550),
    (4, "A"): (0.6825, 0.7396, 2.5725, 3.2550),
    (4, "B"): (0.6826, 0.7396, 2.5725, 3.2551),
    (4, "C"): (0.7143, 0.8571, 2.3851, 3.0994),
    (1, "in_sequence"): (0.6248, 0.5018, 1.0539, 1.6787),
    (1, "discard"): (0.8421, 0.5526, 1.0658, 1.9079),
    (1, "FPFD"): (0.6248, 0.5018, 1.0539, 1.6787),
    (1, "A"): (0.6248, 0.5018, 1.0539, 1.6787),
    (1, "B"): (0.6249, 0.5018, 1.0539, 1.6787),
    (1, "C"): (0.6364, 0.5455, 1.0655, 1.7019),
    (0.5, "in_sequence"): (0.6129, 0.4526, 0.7626, 1.3754),
    (0.5, "discard"): (0.8378, 0.5270, 0.7872, 1.6250),
    (0.5, "FPFD"): (0.6129, 0.4526, 0.7626, 1.3754),
    (0.5, "A"): (0.6129, 0.4526, 0.7626, 1.3754),
    (0.5, "B"): (0.6129, 0.4526, 0.7626, 1.3754),
    (0.5, "C"): (0.6190, 0.4762, 0.7754, 1.3944),
}
TABLE_7 = {
    (3.5, "in_sequence"): (0.2287, 0.0225, 0.0759, 0.3046),
    (3.5, "discard"): (0.3142, 0.0370, 0.0834, 0.3976),
    (3.5, "FPFD"): (0.2287, 0.0225, 0.0759, 0.3046),
    (3.5, "Al1"): (0.2287, 0.0225, 0.0759, 0.3046),
    (3.5, "Bl1"): (0.2330, 0.0254, 0.0779, 0.3109),
    (2.5, "in_sequence"): (0.2597, 0.0381, 0.0832, 0.3429),
    (2.5, "discard"): (0.3142, 0.0370, 0.0834, 0.3976),
    (2.5, "FPFD"): (0.2563, 0.0372, 0.0827, 0.3390),
    (2.5, "Al1"): (0.2563, 0.0372, 0.0827, 0.3390),
    (2.5, "Bl1"): (0.2667, 0.0389, 0.0830, 0.3497),
    (1.5, "in_sequence"): (0.2854, 0.0387, 0.0833, 0.3687),
    (1.5, "discard"): (0.3142, 0.0370, 0.0834, 0.3976),
    (1.5, "FPFD"): (0.2906, 0.0403, 0.0827, 0.3733),
    (1.5, "Al1"): (0.2906, 0.0403, 0.0827, 0.3733),
    (1.5, "Bl1"): (0.2955, 0.0403, 0.0828, 0.3783),
}
TABLE_1 = {0.02: 2.0, 0.1: 2.5, 1: 16.0, 10: 2206.9, 50: 513950.6}
TABLE_2 = {
    0.005: (1.225, 1.191, 1.193, 1.231, 1.312, 1.448, 1.665),
    0.02: (1.164, 1.154, 1.173, 1.221, 1.307, 1.447, 1.669),
    0.1: (1.046, 1.074, 1.117, 1.179, 1.274, 1.433, 1.743),
    1: (1, 1.001, 1.003, 1.009, 1.058, 1.32, 2.142),
    10: (1, 1, 1.002, 1.011, 1.077, 1.6, 10.023),
    50: (1.981, 2.413, 3.178, 4.699, 8.359, 21.084, 146.121),
}


def on_one_axis(method, q, P0, t0, measures, std):
    return Tracker(
        load_config(
            {
                "method": method,
                "max_lag": 10.0,
                "motion": {"dims": 1, "q": q},
                "initial": {"state": [0, 0], "covariance": P0, "stamp": t0},
                "sensors.a": {"measures": measures, "std": std},
            }
        )
    )


def assert_printed(tracker, stamps, printed):
    zeros = [0.0] * len(tracker.config.sensors["a"].measures)
    feed(tracker, [Scan("a", nanoseconds(stamp), zeros) for stamp in stamps])
    P = tracker.tracks[0].covariance
    assert (P[0, 0], P[0, 1], P[1, 1], P.trace()) == pytest.approx(printed, abs=0.5e-4)


@pytest.mark.parametrize(("q", "method"), TABLE_4)
def test_tables_4_and_5(q, method):
    made = on_one_axis(METHODS[method], q, [1, 1, 1, 2], 1, ["x"], [1])
    assert_printed(made, (2, 1.5), TABLE_4[q, method])


@pytest.mark.parametrize(("tau", "method"), TABLE_7)
def test_tables_7_and_8(tau, method):
    made = on_one_axis(METHODS[method], 0.5, [1, 0, 0, 0.1], 0, ["x", "vx"], [1, math.sqrt(0.1)])
    assert_printed(made, (1, 2, 3, 4, tau), TABLE_7[tau, method])


def without_step(ratio, missed):
    """Ten steps with the tables' discrete process noise, whose Q11 is 1/4 where ours is 1/3."""
    made = on_one_axis("replay", ratio**2, [1, 1, 1, 2], 0, ["x"], [1])
    made._model.diffusion[0] = -(ratio**2) / 12
    feed(made, [Scan("a", nanoseconds(k), [] if k == missed else [0.0]) for k in range(1, 11)])
    return made


@pytest.mark.parametrize("ratio", TABLE_1)
def test_table_1_which_is_truncated(ratio):
    missing, whole = (np.linalg.det(without_step(ratio, k).tracks[0].covariance) for k in (10, 0))
    assert math.floor(10 * (missing / whole) ** 2) / 10 == TABLE_1[ratio]


@pytest.mark.parametrize("ratio", TABLE_2)
def test_table_2_is_the_determinant_ratio_of_the_outcome(ratio):
    for missed, printed in enumerate(TABLE_2[ratio], 3):
        outcome = without_step(ratio, missed).add("a", nanoseconds(missed), [0.0])
        assert outcome.determinant_ratio**2 == pytest.approx(printed, abs=0.5e-3)  # two axes


def stored(method, lag, rate=1, **parameters):
    made = tracker(method=method, max_lag=lag, initial=PRIOR, **parameters)
    sizes = []
    for scan in scans_of(made.config, np.arange(1, 20 * rate) / rate):
        feed(made, [scan])
        sizes.append(made.storage.scalars)
    return max(sizes)


@pytest.mark.parametrize(
    ("method", "printed"), [("al1", (30, 45, 60, 75)), ("bl1", (26, 37, 48, 59))]
)
def test_table_3(method, printed):
    assert tuple(stored(method, lag) for lag in (1, 2, 3, 4)) == printed


def test_table_3_for_fpfd_whose_storage_is_constant():
    """The paper keeps one estimate, and so has none for a scan stamped just before it is renewed.

    One more covers every lag: 45 numbers where it prints 30.
    """
    assert stored("fpfd", 1) == 30
    for lag in (2, 3, 4):
        for rate in (1, 10, 100):
            assert stored("fpfd", lag, rate, storage_interval=lag) == 45
