"""Local trackers and a fusion centre, held against `method: oatfa` in one Tracker."""

import numpy as np
import pytest

from oosm_tracker import ConfigError, InputError, Scan, Tracker, load_config
from oosm_tracker.analysis.demo.world import Setting, World
from oosm_tracker.records import SECOND, nanoseconds
from oosm_tracker.share import share_directory
from oosm_tracker.tracking.fusion import MAX_OVERDUE, Feedback, FusionCentre, LocalTracker

CONFIG = load_config(share_directory() / "config" / "oatfa.yaml")
KF = {"filter": "kf", "modes": None, "motion.q": 2.0}
PRIOR = {"initial": {"state": [3.0, 3.0, 3.0, 3.0], "std": [2.0] * 4}}
PERIOD, WAIT = nanoseconds(CONFIG.fusion.period), nanoseconds(CONFIG.fusion.wait)


class Network:
    """A local tracker for each sensor and a centre, with nothing lost or delayed between them."""

    def __init__(self, config):
        self.centre = FusionCentre(config)
        self.locals = {name: LocalTracker(config) for name in config.sensors}
        self.close(0)

    def add(self, scan):
        outcome, reports = self.locals[scan.sensor].add(scan)
        for report in reports:
            self.centre.add(report)
        return outcome

    def close(self, end_ns, deaf=()):
        while feedback := self.centre.advance(end_ns + WAIT + 1):
            for name in self.locals.keys() - set(deaf):
                for report in self.locals[name].feed_back(feedback):
                    self.centre.add(report)


def camera(seconds):
    return Scan("camera", nanoseconds(seconds), [seconds, 0.0])


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({}, id="imm"),
        pytest.param({"max_coast": 0.7}, id="imm that expires"),
        pytest.param(KF, id="kf"),
        pytest.param(KF | {"filter": "ukf"}, id="ukf"),
        pytest.param(KF | PRIOR, id="prior"),
        pytest.param(KF | PRIOR | {"initial.stamp": 0.93}, id="stamped prior"),
        pytest.param(KF | {"sensors.radar.stamp_offset": -0.05}, id="stamp offset"),
    ],
)
def test_the_fused_track_is_that_of_one_tracker(changes):
    """With clutter, misses, a gap of several intervals, and a jump that loses the track."""
    config, random = CONFIG.replace(changes), np.random.default_rng(3)
    world = World(config, Setting(clutter=0.3, detection_probability=0.8))
    network, tracker, compared = Network(config), Tracker(config), 0
    for interval in [*range(5, 25), *range(31, 60)]:
        for stamp_ns in interval * PERIOD + random.integers(PERIOD // 3, PERIOD, 4):
            seconds = stamp_ns / SECOND + (4.0 if interval >= 45 else 0.0)
            scan = world.scan(random.choice(list(config.sensors)), seconds, int(stamp_ns))
            network.add(scan)
            tracker.add_many([scan])
        network.close((interval + 1) * PERIOD)
        tracker.flush()
        later_ns = (interval + 3) * PERIOD
        ours = network.centre.tracks + network.centre.predict(later_ns)
        for one, other in zip(ours, tracker.tracks + tracker.predict(later_ns), strict=True):
            assert one.stamp_ns == other.stamp_ns
            for part in ("state", "covariance", "mode_probabilities"):
                np.testing.assert_allclose(getattr(one, part), getattr(other, part), 0, 1e-9)
            compared += 1
    assert compared > 80
    for name, counts in network.centre.statistics.items():
        assert counts.received == tracker.statistics[name].received
        assert counts.updates["fused"] > 20


def test_a_scan_is_held_until_the_feedback_for_its_interval():
    network = Network(CONFIG)
    local, centre = network.locals["camera"], network.centre
    network.add(camera(0.5))
    network.close(PERIOD)
    assert (local.held, centre.held) == (1, 0)
    network.close(2 * PERIOD)
    assert (local.held, centre.held, centre.tracks) == (0, 1, [])
    assert centre.advance(3 * PERIOD + WAIT) is None
    assert centre.advance(3 * PERIOD + WAIT + 1).estimate.size
    assert centre.tracks[0].stamp_ns == 3 * PERIOD


def test_what_misses_its_interval_is_dropped_and_counted_once():
    network = Network(CONFIG)
    network.add(camera(0.5))
    network.close(4 * PERIOD, deaf=["camera"])
    network.close(5 * PERIOD)
    assert network.centre.statistics["camera"].dropped == {"interval_closed": 1}
    assert network.add(camera(1.0)).reason == "interval_closed"
    assert network.add(camera(1.01)).status == "on_time"
    assert network.locals["camera"].statistics["camera"].received == 3
    assert network.centre.statistics["camera"].received == 2


def test_a_repeat_is_not_fused_twice():
    network = Network(CONFIG)
    for seconds in (0.1, 0.1, 0.5, 0.5):
        network.add(camera(seconds))
    network.close(5 * PERIOD)
    counts = network.centre.statistics["camera"]
    assert counts.on_time + counts.late == 2


def test_a_centre_that_is_late_gives_each_interval_its_turn_up_to_a_limit():
    centre = Network(CONFIG).centre
    assert [centre.advance(9 * PERIOD).start_ns for _ in range(2)] == [PERIOD, 2 * PERIOD]
    far_ns = (MAX_OVERDUE + 3) * PERIOD
    assert centre.advance(far_ns + WAIT + 1).start_ns == far_ns


def test_without_feedback_a_local_tracker_holds_no_more_than_its_limit():
    local = LocalTracker(CONFIG.replace({"max_lag_steps": 5}))
    for step in range(1, 9):
        local.add(camera(step))
    assert (local.held, local.statistics["camera"].dropped) == (5, {"max_lag_steps": 3})


def test_a_zero_stamp_is_reported_as_its_arrival_at_the_local_tracker():
    local = LocalTracker(CONFIG.replace({"sensors.camera.zero_stamp_is_arrival": True}))
    local.add(camera(0)._replace(arrival_ns=PERIOD // 2))
    (report,) = local.feed_back(Feedback(0, PERIOD, 0, np.empty(0)))
    assert report.scan.stamp_ns == PERIOD // 2


def test_a_malformed_report_costs_only_itself():
    network = Network(CONFIG)
    network.add(camera(0.1))
    network.close(PERIOD)
    _, (report,) = network.locals["camera"].add(camera(0.3))
    estimate, centre = report.estimate, network.centre
    faulty = [
        report._replace(result="started"),
        report._replace(estimate=None),
        report._replace(estimate=estimate._replace(state=np.zeros(3))),
        report._replace(estimate=estimate._replace(noise=estimate.noise * np.nan)),
    ]
    reasons = [centre.add(item).reason for item in [*faulty, report]]
    assert reasons == ["bad_message"] * 3 + ["not_finite", ""]
    with pytest.raises(InputError, match="states or modes"):
        network.locals["camera"].feed_back(Feedback(0, PERIOD, 0, np.zeros(3)))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"method": "replay"}, "needs method oatfa"),
        ({"sensors.camera.measures": ["latitude", "longitude"]}, "datum: needed"),
    ],
)
def test_what_cannot_be_fused_is_refused(changes, cause):
    with pytest.raises(ConfigError, match=cause):
        FusionCentre(CONFIG.replace(changes))
