"""Runs the commands in this process, on logs and bags that the tests write."""

import csv
import itertools
import json
from typing import NamedTuple

import numpy as np
import pytest
import yaml
from rosbags import rosbag2
from rosbags.convert import convert

from oosm_tracker.cli.main import main
from oosm_tracker.recordings.bags.types import known_types
from oosm_tracker.records import SECOND, nanoseconds
from rosbag_messages import message_class


class Result(NamedTuple):
    code: int
    out: str
    error: str
    warnings: list[str]

    def warned(self, *words):
        """Count the warnings that hold all these words."""
        return sum(all(word in text for word in words) for text in self.warnings)

    def refused(self, *words):
        """Say whether the command ended with one line of error that holds all these words."""
        is_one_line = self.error.startswith("error: ") and self.error.count("\n") == 1
        return self.code == 2 and is_one_line and all(word in self.error for word in words)


class Replayed:
    """What `replay` left in its folder."""

    def __init__(self, result, folder):
        assert result.code == 0, result.error
        self.folder, self.out, self.warned = folder, result.out, result.warned
        self.summary = json.loads((folder / "summary.json").read_text())
        self.sensors = self.summary["sensors"]
        with (folder / "tracks.csv").open(newline="", encoding="utf-8") as file:
            self.rows = list(csv.DictReader(file))
        for counts in self.sensors.values():
            accounted = counts["on_time"] + counts["late"] + sum(counts["dropped"].values())
            assert counts["received"] == accounted

    def column(self, *names):
        return np.array([[float(row[name]) for name in names] for row in self.rows])

    @property
    def final(self):
        """The last row's state and covariance."""
        return pytest.approx([float(cell) for cell in list(self.rows[-1].values())[3:]], abs=1e-9)

    def ends_as(self, other):
        return self.final == other.final.expected


@pytest.fixture
def fresh(tmp_path):
    """Gives a path that nothing has used."""
    numbers = itertools.count()
    return lambda suffix="": tmp_path / f"f{next(numbers)}{suffix}"


@pytest.fixture
def command(capsys, caplog, fresh):
    """Runs `oosm-tracker`. A dict among the words becomes a parameter file."""

    def text(word):
        if isinstance(word, dict):
            (path := fresh(".yaml")).write_text(yaml.safe_dump(word))
            return str(path)
        return str(word)

    def run(*words):
        caplog.clear()
        code = main([text(word) for word in words])
        return Result(code, *capsys.readouterr(), list(caplog.messages))

    return run


@pytest.fixture
def replay(command, fresh):
    """Replays a recording, by default with sensors a and b that measure x and y."""

    def run(source, config=None, *options):
        if config is None or isinstance(config, dict):
            position = {"measures": ["x", "y"], "std": [0.1, 0.1]}
            config = {"sensors": {"a": position, "b": position}} | (config or {})
        out = fresh()
        return Replayed(command("replay", source, "--config", config, "--out", out, *options), out)

    return run


@pytest.fixture
def log(fresh):
    """Writes rows under a header."""

    def write(rows, header="stamp,sensor,x,y"):
        with (path := fresh(".csv")).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([header.split(","), *rows])
        return path

    return write


class Bags:
    """Makes messages, and writes and reads bags with `rosbags`."""

    def __init__(self, fresh):
        self._fresh = fresh

    @staticmethod
    def make(kind, /, **fields):
        return message_class(kind.replace("/", "/msg/"))(**fields)

    def time(self, seconds):
        sec, nanosec = divmod(nanoseconds(seconds), SECOND)
        return self.make("builtin_interfaces/Time", sec=sec, nanosec=nanosec)

    def stamped(self, kind, seconds, frame="map", /, **fields):
        header = self.make("std_msgs/Header", stamp=self.time(seconds), frame_id=frame)
        return self.make(kind, header=header, **fields)

    def point(self, seconds, x, y, frame="map"):
        point = self.make("geometry_msgs/Point", x=x, y=y)
        return self.stamped("geometry_msgs/PointStamped", seconds, frame, point=point)

    def clock(self, seconds):
        return self.make("rosgraph_msgs/Clock", clock=self.time(seconds))

    def tf(self, seconds, parent, child, x=0.0, y=0.0, yaw=0.0):
        transform = self.make(
            "geometry_msgs/Transform",
            translation=self.make("geometry_msgs/Vector3", x=x, y=y),
            rotation=self.make("geometry_msgs/Quaternion", z=np.sin(yaw / 2), w=np.cos(yaw / 2)),
        )
        fields = {"child_frame_id": child, "transform": transform}
        item = self.stamped("geometry_msgs/TransformStamped", seconds, parent, **fields)
        return self.make("tf2_msgs/TFMessage", transforms=[item])

    def write(self, records, storage="mcap", compression=None):
        """Write (receive time, topic, message) records; bytes stand for a damaged message."""
        store, path, connections = known_types(), self._fresh(), {}
        plugin = rosbag2.StoragePlugin[storage.upper()]
        writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
        if compression:
            mode = rosbag2.CompressionMode[compression.upper()]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
        with writer:
            for seconds, topic, data in sorted(records, key=lambda record: record[0]):
                if not isinstance(data, bytes):
                    kind = data.__msgtype__
                    if topic not in connections:
                        connections[topic] = writer.add_connection(topic, kind, typestore=store)
                    data = store.serialize_cdr(data, kind)
                writer.write(connections[topic], nanoseconds(seconds), data)
        return path

    def as_ros1(self, source, compression=None):
        path = self._fresh(".bag")
        convert([source], path, "", 1, compression, "file", None, None, (), (), (), ())
        return path

    @staticmethod
    def read(path):
        """Return each topic's messages, decoded by the definitions in the bag itself."""
        from rosbags.highlevel import AnyReader

        with AnyReader([path]) as reader:
            topics = {connection.topic: [] for connection in reader.connections}
            for connection, _, data in reader.messages():
                topics[connection.topic].append(reader.deserialize(data, connection.msgtype))
        return topics


@pytest.fixture
def bags(fresh):
    return Bags(fresh)


@pytest.fixture
def simulate(log):
    """Writes a log of a target that obeys the cv model, and its truth; sensor b is 0.3 s late."""

    def write(seconds=60, q=0.5, stds=(0.1, 0.3), offset=0.0, names="ab", persistence=0.0):
        random, dt = np.random.default_rng(1), 0.05
        shocks = np.linalg.cholesky(q * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]]))
        state, errors = np.array([[0.0, 0.0], [3.0, 1.0]]), np.zeros((2, 2))
        rows, truth = [], []
        for step in range(round(seconds / dt)):
            stamp, k = 1000 + step * dt, step % 2
            state = np.array([[1, dt], [0, 1]]) @ state + shocks @ random.normal(size=(2, 2))
            new = stds[k] * np.sqrt(1 - (k * persistence) ** 2) * random.normal(size=2)
            errors[k] = k * persistence * errors[k] + new
            times = f"{stamp - k * offset:.3f}", f"{stamp + 0.01 + k * 0.3:.3f}"
            rows.append((*times, names[k], *(state[0] + errors[k])))
            truth.append((f"{stamp:.3f}", *state[0]))
        rows.sort(key=lambda row: float(row[1]))
        return log(rows, "stamp,arrival,sensor,x,y"), log(truth, "stamp,x,y")

    return write
