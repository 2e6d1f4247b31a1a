"""What users stored with a release still opens. A release's folder is never edited."""

import json
from pathlib import Path

import pytest

from oosm_tracker.cli.main import main
from oosm_tracker.share import share_directory

RELEASES = Path(__file__).with_name("releases")
each_release = pytest.mark.parametrize("release", sorted(RELEASES.iterdir()), ids=lambda p: p.name)


@each_release
def test_its_messages_keep_their_fields(release):
    stored, now = {}, {}
    for line in (release / "messages.txt").read_text().splitlines():
        name, field = line.split(": ")
        stored.setdefault(name, []).append(field)
    for name in stored:
        lines = (share_directory() / "msg" / f"{name}.msg").read_text().splitlines()
        now[name] = [field for line in lines if (field := " ".join(line.split("#")[0].split()))]
    assert now == stored


@each_release
def test_its_parameter_file_and_log_replay_whole(release, tmp_path):
    main(["replay", f"{release}/log.csv", f"--config={release}/config.yaml", f"--out={tmp_path}"])
    counts = json.loads((tmp_path / "summary.json").read_text())["sensors"]["a"]
    assert (counts["late"], counts["updates"]) == (1, {"fused": 3, "empty": 1})
    state = (tmp_path / "tracks.csv").read_text().splitlines()[-1].split(",")[3:7]
    assert [float(cell) for cell in state] == pytest.approx([3.5, 0.0, 1.0, 0.0], abs=1e-9)


def test_a_log_with_columns_for_each_sensor_replays_whole(tmp_path):
    wide = RELEASES / "0.2/wide"
    main(["replay", f"{wide}.csv", f"--config={wide}.yaml", f"--out={tmp_path}"])
    assert json.loads((tmp_path / "summary.json").read_text())["sensors"]["a"]["on_time"] == 2
    assert float((tmp_path / "tracks.csv").read_text().splitlines()[-1].split(",")[1]) == 2.5
