"""Why scans that keep coming fix no position."""

import numpy as np

from oosm_tracker.config.loading import Config
from oosm_tracker.engines.life import PRIOR, SILENCE, STATUS
from oosm_tracker.engines.scene import Scene
from oosm_tracker.models.sensor import POSITION
from oosm_tracker.records import SECOND, Finding

FLAT = 0.15
"""Sensors are in a plane, or on a line, if they are under this share as wide across it."""


def no_fix(config: Config, scene: Scene) -> list[Finding]:
    """Return the finding of one target's scene, if it has waited twice `start.patience`."""
    waited, dims = scene.tracks[0, SILENCE] / SECOND, config.motion.dims
    if scene.tracks[0, STATUS] >= PRIOR or not scene.pending or waited <= 2 * config.start.patience:
        return []
    names = sorted({list(config.sensors)[reading.sensor] for reading in scene.pending})
    measured = {quantity for name in names for quantity in config.sensors[name].quantities}
    places = np.array([reading.scan[POSITION : POSITION + dims] for reading in scene.pending])
    spreads = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
    spanned = np.count_nonzero(spreads > FLAT * spreads[0])
    if measured <= {"range", "range_rate"} and spanned == dims - 1:
        where = ("at one point", "on one line", "in one plane")[spanned]
        cause = f"they are {where}, so the target and its mirror image on the other side fit alike"
        cure = "to a rough place on the right side, or add a sensor elsewhere"
    else:
        cause = (
            f"{', '.join(sorted(measured))} from where they are leaves it open, or they disagree"
        )
        cure = "to a rough place, add a sensor elsewhere, or check their poses"
    text = (
        f"the scans of {', '.join(names)} have fixed no position for {waited:.0f} s: {cause}; "
        f"set initial.state and initial.std {cure}"
    )
    return [Finding(None if names[1:] else names[0], "geometry", "initial.state", text)]
