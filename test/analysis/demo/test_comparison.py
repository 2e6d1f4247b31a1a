import re
import sys

from oosm_tracker.cli.main import main


def test_with_no_ros_the_demo_runs_offline_and_says_so(monkeypatch, capsys, tmp_path):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    assert main(["demo", "--out", str(tmp_path)]) == 0
    said = capsys.readouterr().out
    assert "Running offline, with no ROS nodes: no ROS 2 was found" in said
    replay, discard = map(float, re.search(r"RMS error \(m\) +(\S+) +(\S+)", said).groups())
    assert replay < 0.6 * discard
    assert (tmp_path / "demo.png").is_file()


def test_with_no_ros_the_node_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    assert main(["node"]) == 2
    assert "[ros] extra" in capsys.readouterr().err
