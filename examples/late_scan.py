"""Track a target, and hand in one measurement late."""

from oosm_tracker import Tracker, load_config

SECOND = 1_000_000_000

tracker = Tracker(load_config({"sensors.lidar": {"measures": ["x", "y"], "std": [0.1, 0.1]}}))
tracker.add("lidar", 1 * SECOND, [1.0, 2.0])
tracker.add("lidar", 3 * SECOND, [3.0, 2.0])
outcome = tracker.add("lidar", 2 * SECOND, [2.0, 2.0])
print(outcome.status, outcome.lag)  # late 1.0
for track in tracker.tracks:
    print(track.id, track.state.round(1))  # 1 [3. 2. 1. 0.]
