import csv

import pytest

from oosm_tracker.analysis.studies.cases import load_cases, shipped_names
from oosm_tracker.analysis.studies.results import run_study

OWN = {
    "runs": 12,
    "end": 5,
    "methods": ["in_sequence", "discard", "replay"],
    "tracker": {
        "filter": "pf",
        "particles": 100,
        "initial": {"state": [0, 0, 1, 0], "std": [1, 1, 1, 1], "stamp": 0},
        "sensors": {name: {"measures": ["x", "y"], "std": [1, 1]} for name in "ab"},
    },
    "traffic": {"b": {"first": 0.5, "delay": 1.0}},
    "sweep": {"parameter": "tracker.motion.q", "values": [0.1, 1.0]},
}


@pytest.fixture
def study(command, fresh):
    def run(*words):
        result = command("study", *words, "--out", out := fresh())
        assert result.code == 0, result.error
        assert (out / "plots" / "1.png").is_file()
        return (out / "results.csv").read_text()

    return run


def values(name, metric, **options):
    results = run_study(load_cases(name, **options), jobs=1)
    return [{method: own[metric] for method, own in r.figures.items()} for r in results]


def test_a_seed_gives_the_same_results_on_any_number_of_cores(study):
    alone = study(OWN, "--jobs", 1)
    assert study(OWN, "--jobs", 2) == alone != study(OWN, "--jobs", 1, "--seed", 1)
    rows = list(csv.DictReader(alone.splitlines()))
    assert list(rows[0]) == ["case", "method", "metric", "value", "stderr", "printed"]
    assert {row["case"] for row in rows} == {"q=0.1", "q=1"}


def test_a_dask_cluster_gives_the_local_result(study):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "processes": True}
    with distributed.LocalCluster(host="127.0.0.1", dashboard_address=None, **options) as cluster:
        assert study(OWN, "--scheduler", cluster.scheduler_address) == study(OWN, "--jobs", 1)
        with distributed.Client(cluster) as client:
            done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(done) == 2
    assert all(done.values())


@pytest.mark.parametrize("name", shipped_names())
def test_every_shipped_study_runs(name):
    for result in run_study(load_cases(name, runs=1), jobs=1):
        metric = result.case.study.metrics[0]
        assert all(figures[metric].value > 0 for figures in result.figures.values())


@pytest.mark.parametrize("name", ["rheaume-1-lag", "rheaume-multi-lag"])
def test_the_traces_are_the_printed_ones(name):
    for case, figures in run_study(load_cases(name, runs=2), jobs=1):
        for (method, metric), printed in case.printed.items():
            assert figures[method][metric].value == pytest.approx(printed, abs=0.5e-4)


def test_where_late_scans_overlap_replay_matches_an_independent_prototype():
    methods = ["replay", "discard"]
    found = values("always-late", "rmse", runs=60, methods=methods)
    for figures, replay in zip(found, (0.595, 0.270, 0.147), strict=True):
        for method, expected in zip(methods, (replay, 0.663), strict=True):
            assert figures[method].value == pytest.approx(expected, abs=3 * figures[method].stderr)


def test_among_many_targets_replay_beats_discarding_and_waiting():
    (found,) = values("many-targets", "gospa", runs=2, methods=["replay", "discard", "buffer"])
    assert found["replay"].value < min(found["discard"].value, found["buffer"].value)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["liu-9"], "none of always-late"),
        (["watson", "--methods", "garp"], "no method 'garp'"),
        ([OWN | {"trafic.b.period": 1}], "did you mean traffic.b.period"),
        ([OWN | {"traffic": {"c": {"delay": 1}}}], "c: no such sensor"),
    ],
)
def test_a_mistake_is_one_line(command, fresh, words, cause):
    assert command("study", *words, "--out", fresh()).refused(cause)
