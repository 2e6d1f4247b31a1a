import numpy as np
import pytest

from oosm_tracker.analysis.identity_metrics import IdentityMetrics

CUTOFF = 4.0


def crowd(seed):
    """Instants of close targets, with misses, false tracks, swapped ids and empty instants."""
    random = np.random.default_rng(seed)
    points, names = random.uniform(0, 12, (6, 2)), np.arange(6)
    for step in range(80):
        points = points + random.normal(0, 0.4, points.shape)
        if step % 15 == 14:
            names[:2] = names[1], 6 + step // 15
            names = random.permutation(names) if step == 44 else names
        present, seen = random.random((2, 6)) < [[0.9 * (step != 20)], [0.8 * (step != 30)]]
        ids, found = names[seen], points[seen] + random.normal(0, 0.9, (seen.sum(), 2))
        if step % 3 == 1:
            ids, found = np.r_[ids, 12 + step // 20], np.r_[found, random.uniform(0, 12, (1, 2))]
        yield ids, found, np.flatnonzero(present), points[present]


@pytest.mark.parametrize("seed", range(4))
def test_the_figures_are_those_of_trackeval(seed):
    theirs = pytest.importorskip("trackeval.metrics")
    ours, instants = IdentityMetrics(CUTOFF), list(crowd(seed))
    for instant in instants:
        ours.update(*instant)
    data = {
        "num_timesteps": len(instants),
        "num_gt_ids": 6,
        "num_tracker_ids": 16,
        "gt_ids": [targets for _, _, targets, _ in instants],
        "tracker_ids": [tracks for tracks, *_ in instants],
        "similarity_scores": [
            np.maximum(1 - np.linalg.norm(real[:, None] - found, axis=2) / CUTOFF, 0)
            for _, found, _, real in instants
        ],
    }
    data["num_gt_dets"] = sum(map(len, data["gt_ids"]))
    data["num_tracker_dets"] = sum(map(len, data["tracker_ids"]))
    expected = {
        "hota": theirs.HOTA().eval_sequence(data)["HOTA"].mean(),
        "mota": theirs.CLEAR().eval_sequence(data)["MOTA"],
        "idf1": theirs.Identity().eval_sequence(data)["IDF1"],
    }
    assert 0.1 < expected["hota"] < 0.7
    assert ours.summary() == pytest.approx(expected, abs=1e-12)


def test_no_track_scores_nothing_and_no_target_has_no_score():
    metrics, nothing = IdentityMetrics(CUTOFF), np.empty((0, 2))
    metrics.update(["a"], np.zeros((1, 2)), [], nothing)
    assert metrics.summary() == {"hota": None, "mota": None, "idf1": None}
    metrics = IdentityMetrics(CUTOFF)
    metrics.update([], nothing, ["p"], np.zeros((1, 2)))
    assert metrics.summary() == {"hota": 0.0, "mota": 0.0, "idf1": 0.0}
