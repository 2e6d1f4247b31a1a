"""Logs with columns for each sensor, and stamps in two columns."""

import numpy as np
import pytest

from oosm_tracker import InputError, Scan, load_config
from oosm_tracker.analysis.streams import read_streams
from oosm_tracker.recordings.recording import open_recording
from scenes import XY

EXPORT = """\
__time,/a/header/stamp,/a/point/x,/a/point/y,/a/point/z,/r/b/header/stamp/sec,\
/r/b/header/stamp/nanosec,/r/b/poses[0]/position/x,/r/b/poses[0]/position/y,\
/r/b/poses[1]/position/x,/r/b/poses[1]/position/y,/imu/x
10.01,10.0,1,2,0,,,,,,,
10.02,,,,,,,,,,,5
10.06,,,,,9.000000,750000001.000000,3,4,5,6,
10.16,,,,,9.000000,850000000.000000,,,,,
"""


@pytest.fixture
def read(tmp_path):
    def events(text, sensors, **parameters):
        (tmp_path / "log.csv").write_text(text)
        recording = open_recording(
            tmp_path / "log.csv", load_config({"sensors": sensors} | parameters)
        )
        return [event for batch in recording.batches() for event in batch.events]

    return events


def plain(events):
    return [(e.sensor, e.stamp_ns, np.ravel(e.values).tolist()) for e in events if type(e) is Scan]


def test_a_plotjuggler_export_is_read_by_its_topics(read, tmp_path):
    scans = read(EXPORT, {"a": XY, "b": XY | {"topic": "/r/b"}})
    assert plain(scans) == [
        ("a", 10_000000000, [1, 2]),
        ("b", 9_750000001, [3, 4, 5, 6]),
        ("b", 9_850000000, []),
    ]
    assert scans[1].arrival_ns == 10_060000000
    config = load_config({"sensors.a": XY})
    assert list(read_streams(tmp_path / "log.csv", config.log, {}).by_name) == ["/a", "/r/b"]
    with pytest.raises(InputError, match="its topics with a header are /a, /r/b"):
        read(EXPORT, {"c": XY})


def test_an_exported_odometry_has_its_twist_turned_and_its_variances(read):
    paths = ["header/stamp", *(f"pose/orientation/{axis}" for axis in "xyzw")]
    paths += [
        "twist/linear/x",
        "twist/linear/y",
        "twist/covariance/[0;0]",
        "twist/covariance/[1;1]",
    ]
    text = ",".join(["__time", *(f"/a/{path}" for path in paths)]) + "\n1,1,0,0,0.7,0.7,2,0,4,1\n"
    (scan,) = read(text, {"a": XY | {"measures": ["vx", "vy"]}})
    assert scan.values == pytest.approx([0, 2])
    assert scan.covariance == pytest.approx(np.diag([1, 4]))


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("sec,nanosec", {}),
        ("sec,nanosec", {"stamp": "sec"}),
        ("h.secs,h.nsecs", {"stamp": "h.secs"}),
        ("s,n", {"stamp": "s", "stamp_nanosec": "n"}),
    ],
)
def test_a_stamp_in_two_columns_is_joined(read, header, columns):
    text = (
        f"{header},x,y,score\n1700000000,5,1,2,0.5\n1700000000,?,1,2,\n1700000000,100000000,3,4,\n"
    )
    lost, first, second = read(text, {"a": XY}, columns=columns)
    assert (first.stamp_ns, second.stamp_ns) == (1700000000_000000005, 1700000000_100000000)
    assert (first.scores, lost.reason) == ([0.5], "bad_row")


def test_each_sensor_has_its_own_columns_and_a_held_sample_counts_once(read):
    a = XY | {"columns": {"x": "ax", "y": "ay"}}
    b = XY | {"columns": {"stamp": "bt", "x": "bx", "y": "by", "score": "bs"}}
    text = "stamp;ax;ay;bt;bx;by;bs\n1;1,5;2;0,5;3;4;0,9\n2;1,5;2;0,5;3;4;0,9\n3;;;2,5;5;6;\n"
    scans = read(text, {"a": a, "b": b})
    assert [(name, stamp / 1e9, values) for name, stamp, values in plain(scans)] == [
        ("a", 1, [1.5, 2]),
        ("b", 0.5, [3, 4]),
        ("a", 2, [1.5, 2]),
        ("b", 2.5, [5, 6]),
    ]
    assert scans[1].scores == [0.9]
    with pytest.raises(InputError, match=r"no column 'east'.*sensors\.a\.columns\.x"):
        read(text, {"a": a | {"columns": {"x": "east"}}})
