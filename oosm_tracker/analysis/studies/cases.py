"""Reads a study file into its cases: one for each entry of `cases`, and each value of a sweep."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from oosm_tracker.analysis.studies.schema import Scoring, Study, Traffic
from oosm_tracker.config.declaration import Parameter
from oosm_tracker.config.loading import Config, build, load_config
from oosm_tracker.config.methods import METHODS, methods_for
from oosm_tracker.config.yaml_file import read_parameters
from oosm_tracker.errors import ConfigError

SHIPPED = Path(__file__).with_name("shipped")
IN_SEQUENCE, SMOOTHED = "in_sequence", "smoothed"
"""Beside the methods: `replay` with every scan on time, and asked `smoothing.lag` after a score."""
MAX_SCANS = 1_000_000
_NOT_INHERITED = ("cases.", "printed.", "sweep.")
_NUMBERS = Parameter((), "", many=True)

Values = dict[str, object]


class Sweep(NamedTuple):
    """A case's place in a sweep."""

    group: str
    label: str
    value: float


class Case(NamedTuple):
    """One set-up, ready to run."""

    name: str
    study: Study
    model: Config
    """The tracker's parameters, from which the truth is simulated too."""
    configs: dict[str, Config]
    """Those parameters for each method."""
    printed: dict[tuple[str, str], float]
    """The paper's figures, by method and metric."""
    sweep: Sweep | None


def shipped_names() -> list[str]:
    """Return the names of the studies that come with the package."""
    return sorted(path.stem for path in SHIPPED.glob("*.yaml"))


def load_cases(
    name: str,
    *,
    runs: int | None = None,
    methods: Sequence[str] = (),
    overrides: Mapping[str, object] | None = None,
) -> list[Case]:
    """Read a shipped study by name, or a file. `overrides` are parameters of the tracker."""
    path = _find(name, Path())
    values = _read(path, depth=0)
    forced = {f"tracker.{key}": value for key, value in (overrides or {}).items()}
    forced |= {} if runs is None else {"runs": runs}
    sections = _take(values, "cases.")
    cases: list[Case] = []
    for case in list(dict.fromkeys(key.partition(".")[0] for key in sections)) or [""]:
        try:
            own = _take(sections, f"{case}.")
            cases += _expand(case, values, own, forced, methods)
        except ConfigError as error:
            raise ConfigError(f"{path}{case and f', case {case}'}: {error}") from None
    cases = [case._replace(name=case.name or path.stem) for case in cases if case.configs]
    if missing := [m for m in methods if not any(m in case.configs for case in cases)]:
        raise ConfigError(f"--methods: the filter of {name} has no method {missing[0]!r}")
    return cases


def _find(name: str, folder: Path) -> Path:
    if name in shipped_names():
        return SHIPPED / f"{name}.yaml"
    if not (folder / name).is_file():
        raise ConfigError(f"{name}: no such file, and none of {', '.join(shipped_names())}")
    return folder / name


def _read(path: Path, depth: int) -> Values:
    values = dict(read_parameters(path))
    if "extends" not in values:
        return values
    if depth > 8:
        raise ConfigError(f"{path}: extends: the files extend each other in a circle")
    base = _read(_find(str(values.pop("extends")), path.parent), depth + 1)
    return {key: v for key, v in base.items() if not key.startswith(_NOT_INHERITED)} | values


def _take(values: Values, prefix: str) -> Values:
    """Remove the values under a prefix, and return them without it."""
    keys = [key for key in values if key.startswith(prefix)]
    return {key.removeprefix(prefix): values.pop(key) for key in keys}


def _expand(
    name: str, common: Values, own: Values, forced: Values, methods: Sequence[str]
) -> Iterator[Case]:
    values = common | own
    sweep = _take(values, "sweep.")
    if sweep and not {"parameter", "values"} <= sweep.keys() <= {"parameter", "values", "label"}:
        raise ConfigError("sweep: expected parameter, values and optionally label")
    swept = _NUMBERS.check("sweep.values", sweep["values"]) if sweep else (None,)
    printed = {}
    for key, given in _take(values, "printed.").items():
        printed[key] = _NUMBERS.check(f"printed.{key}", given)
        if key.count(".") != 1 or len(printed[key]) != len(swept):
            raise ConfigError(f"printed.{key}: expected <method>.<metric>, {len(swept)} figure(s)")
    for k, value in enumerate(swept):
        title, place, winning = name, None, forced
        if value is not None:
            label = str(sweep.get("label", str(sweep["parameter"]).rpartition(".")[2]))
            title, place = f"{name and f'{name}, '}{label}={value:g}", Sweep(name, label, value)
            winning = forced | {str(sweep["parameter"]): value}
        figures = {key.partition(".")[::2]: numbers[k] for key, numbers in printed.items()}
        yield Case(title, *_set_up(values | winning, dict(winning), methods), figures, place)


def _set_up(
    values: Values, winning: Values, methods: Sequence[str]
) -> tuple[Study, Config, dict[str, Config]]:
    tracker, tuning = _take(values, "tracker."), _take(values, "tuning.")
    for key in tuning:
        if key.partition(".")[0] not in (*METHODS, IN_SEQUENCE, SMOOTHED):
            raise ConfigError(f"tuning.{key}: expected tuning.<method>.<parameter>")
    model, study = load_config(tracker), build(Study, values)
    traffic = dict.fromkeys(model.sensors, Traffic()) | study.traffic
    study = dataclasses.replace(study, traffic=traffic)
    _check(study, model)
    available, configs = [IN_SEQUENCE, SMOOTHED, *methods_for(model)], {}
    overrides = _take(winning, "tracker.")
    for method in [m for m in methods if m in available] if methods else study.methods:
        own = _take(tuning, f"{method}.") | overrides
        own["method"] = "replay" if method in (IN_SEQUENCE, SMOOTHED) else method
        config = model.replace(own | {"smoothing.lag": None})
        if method == SMOOTHED:
            lag = (tracker | own).get("smoothing.lag", config.max_lag)
            config = config.replace({"smoothing.lag": lag})
        configs[method] = config
    return study, model, configs


def _check(study: Study, model: Config) -> None:
    truth, n = study.truth, len(model.state_names)
    for sensor in [*study.traffic, *filter(None, [study.score.arrivals])]:
        if sensor not in model.sensors:
            raise ConfigError(f"{sensor}: no such sensor under tracker.sensors")
    for sensor, given in model.sensors.items():
        if not given.std or given.quantities != given.measures:
            raise ConfigError(f"tracker.sensors.{sensor}: a study needs std, and no latitude")
        if not study.traffic[sensor].delay:
            raise ConfigError(f"traffic.{sensor}.delay: expected at least one value")
    if truth.targets == 1 and len(truth.state or model.initial.state) != n:
        raise ConfigError(f"truth.state: expected {n} values, or else tracker.initial")
    if len(truth.legs) != len(truth.turn_rates):
        raise ConfigError("truth.turn_rates: expected one for each of truth.legs")
    if (truth.legs or truth.targets > 1) and model.motion.dims < 2:
        raise ConfigError("truth: legs and targets need motion.dims 2 or 3")
    if truth.targets > 1 and {"rmse", "rtams", "rmse_velocity", "nees", "trace"} & {*study.metrics}:
        raise ConfigError("metrics: many targets are scored by gospa and identity_switches")
    start = model.initial.stamp or 0.0
    clocks: list[Scoring | Traffic] = [study.score, *study.traffic.values()]
    firsts = [given.first for given in clocks]
    if not all(start <= time <= study.end for time in (start, *firsts) if time is not None):
        raise ConfigError("end: every `first` must lie between initial.stamp and end")
    periods = [given.period for given in clocks]
    if (study.end - start) / min(periods) > MAX_SCANS:
        raise ConfigError(f"end: a run may have {MAX_SCANS:,} scans of one sensor at most")
