"""The commands on a stock ROS install."""

import sqlite3
import sys
from contextlib import closing

import pytest
import yaml
from rosbags.typesys import Stores, get_typestore

from oosm_tracker import extras


def test_a_command_that_lacks_a_library_names_the_cure(command, bags, monkeypatch):
    source = bags.write([(1.0, "/a", bags.point(1.0, 0.0, 0.0))])
    for name in [name for name in sys.modules if name.startswith("oosm_tracker.recordings.bags.")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "rosbags", None)
    assert command("inspect", source).refused("rosbags", "oosm-tracker install-extras")


def test_the_extras_come_before_the_systems_libraries_until_removed(command, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    monkeypatch.setattr(sys, "path", ["/mine", "/usr/lib/python3/dist-packages", *sys.path])
    (libraries := extras.libraries_in(extras.extras_folder())).mkdir(parents=True)
    assert command("install-extras", "--remove").code == 0
    assert sys.path[:2] == ["/mine", str(libraries)]
    assert not extras.extras_folder().exists()


@pytest.mark.parametrize(("distro", "words"), [("humble", ()), ("", ("--bag-storage", "sqlite3"))])
def test_an_output_bag_for_humble(replay, log, fresh, monkeypatch, distro, words):
    monkeypatch.setenv("ROS_DISTRO", distro)
    source, target = log([(1 + k / 10, "a", k, 0) for k in range(5)]), fresh()
    for _ in range(2):  # The second replaces the first.
        replay(source, {}, "--out-bag", target, *words)
    metadata = yaml.safe_load((target / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert metadata["storage_identifier"] == "sqlite3"
    for topic in metadata["topics_with_message_count"]:
        assert isinstance(topic["topic_metadata"]["offered_qos_profiles"], str)
    with closing(sqlite3.connect(target / metadata["relative_file_paths"][0])) as database:
        query = "SELECT type, data FROM messages JOIN topics ON topic_id = topics.id"
        last = dict(database.execute(query))
    humble = get_typestore(Stores.ROS2_HUMBLE)
    for kind in ("nav_msgs/msg/Odometry", "visualization_msgs/msg/MarkerArray"):
        assert humble.serialize_cdr(humble.deserialize_cdr(last[kind], kind), kind) == last[kind]
