"""What `ros2 param dump` wrote of a node of release 0.1."""

import pytest

from oosm_tracker import ConfigError, load_config
from oosm_tracker.config.declaration import declared
from oosm_tracker.share import share_directory


@pytest.fixture
def dump(shared):
    return (shared / "cases" / "parameter_dump.yaml").read_text()


def test_it_loads_as_the_file_that_the_node_was_given(dump, tmp_path):
    (path := tmp_path / "dump.yaml").write_text(dump)
    loaded, original = load_config(path), load_config(share_directory() / "config" / "demo.yaml")
    assert list(declared(loaded)) == list(declared(original))
    assert "sensors.lidar.yaw" not in loaded.given  # Or the sensor would no longer be placed by tf.


@pytest.mark.parametrize(("association", "counts"), [("gnn", True), ("id", False)])
def test_tracks_are_confirmed_as_they_were(dump, tmp_path, association, counts):
    (path := tmp_path / "dump.yaml").write_text(dump.replace("single", association))
    assert ("confirm.hits" in load_config(path).given) == counts


def test_null_unsets_but_a_forgotten_value_is_refused(tmp_path):
    path, sensors = tmp_path / "p.yaml", "sensors: {a: {measures: [x, y], std: [1, 1]}}\n"
    path.write_text(f"{sensors}max_lag: null\nframe: 'null'\n")
    assert (load_config(path).max_lag, load_config(path).frame) == (1.5, "null")
    path.write_text(f"{sensors}max_lag:\n")
    with pytest.raises(ConfigError, match="line 2: max_lag has no value"):
        load_config(path)
