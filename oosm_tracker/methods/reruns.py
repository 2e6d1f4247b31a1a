"""A late scan's whole rerun as one compiled call: each engine's step, in a loop over the history.

A rerun inserts `scan` at row `at`, unless it is empty, and writes the scenes from there to row
`end`. It returns the first row that it leaves to Python, and the report on row `at`.
"""

import math
from collections.abc import Callable

from oosm_tracker.engines.life import PRIOR, STATUS, estimate_of
from oosm_tracker.engines.many.engine import ManyTargets
from oosm_tracker.engines.many.step import NO_ROOM, step
from oosm_tracker.engines.one_target import OneTarget, advance
from oosm_tracker.engines.scene import BareReport, Engine
from oosm_tracker.filters import imm
from oosm_tracker.methods.history import (
    IN_PYTHON,
    LOG_LIKELIHOOD,
    NIS,
    REFUSED,
    RESULT,
    SCAN_AT,
    SCENE,
    SCENE_AT,
    STAMP,
    insert,
    part,
)
from oosm_tracker.models.model import Model
from oosm_tracker.numerics.algebra import copy
from oosm_tracker.numerics.compiled import compiled, kernel
from oosm_tracker.numerics.memory import view
from oosm_tracker.records import FUSED, WAITING, Array, Integers

Rerun = Callable[[Model, Integers, Array, Array, int, int, int, Array], tuple[int, BareReport]]

_UNFINISHED = (WAITING, math.nan, math.nan, math.nan, 0)


@kernel
def one_target(
    model: Model,
    index: Integers,
    scenes: Array,
    scans: Array,
    at: int,
    end: int,
    stamp: int,
    scan: Array,
) -> tuple[int, BareReport]:
    """Rerun one Gaussian track, up to a step that has to start it, and weigh a late scan."""
    size = index[at, SCENE_AT] - index[at - 1, SCENE_AT]
    log_volume = math.nan
    if scan.size:
        now = view(scenes, index[end - 1, SCENE_AT] + SCENE, (size - SCENE,))
        if stamp < index[end - 1, STAMP] and now[STATUS] > PRIOR:
            log_volume = imm.log_volume(model, estimate_of(now))
        insert(index, scans, at, end, stamp, scan)
    for row in range(at, end + 1):
        start = index[row, SCENE_AT]
        after, track = view(scenes, start, (size,)), view(scenes, start + SCENE, (size - SCENE,))
        copy(view(scenes, start - size, (size,)), after)
        elapsed = int(index[row, STAMP] - index[row - 1, STAMP])
        result, after[NIS], after[LOG_LIKELIHOOD] = advance(
            model, track, elapsed, part(index, scans, SCAN_AT, row)
        )
        if result == WAITING:
            return row, _UNFINISHED
        after[RESULT], after[IN_PYTHON], index[row + 1, SCENE_AT] = result, 0.0, start + size
    first, ratio = part(index, scenes, SCENE_AT, at), math.nan
    if first[RESULT] == FUSED and not math.isnan(log_volume):
        now = view(scenes, index[end, SCENE_AT] + SCENE, (size - SCENE,))
        ratio = math.exp(log_volume - imm.log_volume(model, estimate_of(now)))
    return end + 1, (int(first[RESULT]), first[NIS], first[LOG_LIKELIHOOD], ratio, 0)


@compiled
def many_targets(
    model: Model,
    index: Integers,
    scenes: Array,
    scans: Array,
    at: int,
    end: int,
    stamp: int,
    scan: Array,
) -> tuple[int, BareReport]:
    """Rerun many tracks, up to a step whose scene outgrows the history."""
    if scan.size:
        insert(index, scans, at, end, stamp, scan)
    for row in range(at, end + 1):
        previous, start = index[row - 1, SCENE_AT] + SCENE, index[row, SCENE_AT]
        size, (result, nis, log_likelihood, _, refused) = step(
            model,
            view(scenes, previous, (start - previous,)),
            view(scenes, start + SCENE, (max(scenes.size - start - SCENE, 0),)),
            index[row, STAMP],
            index[row, STAMP] - index[row - 1, STAMP],
            part(index, scans, SCAN_AT, row),
        )
        if size == NO_ROOM:
            return row, _UNFINISHED
        head, index[row + 1, SCENE_AT] = view(scenes, start, (SCENE,)), start + SCENE + size
        head[RESULT], head[NIS], head[LOG_LIKELIHOOD] = result, nis, log_likelihood
        head[REFUSED], head[IN_PYTHON] = refused, 0.0
    head = part(index, scenes, SCENE_AT, at)
    report = int(head[RESULT]), head[NIS], head[LOG_LIKELIHOOD], math.nan, int(head[REFUSED])
    return end + 1, report


@kernel
def in_python(
    model: Model,
    index: Integers,
    scenes: Array,
    scans: Array,
    at: int,
    end: int,
    stamp: int,
    scan: Array,
) -> tuple[int, BareReport]:
    """Leave every step to Python, for an engine that has no compiled one."""
    if scan.size:
        insert(index, scans, at, end, stamp, scan)
    return at, _UNFINISHED


def rerun_for(engine: Engine) -> Rerun:
    """Return the rerun that takes this engine's steps."""
    reruns: dict[type[Engine], Rerun] = {OneTarget: one_target, ManyTargets: many_targets}
    return reruns.get(type(engine), in_python)
