"""filterpy's smoother on the scans of `scenes`."""

import numpy as np
from filterpy.common import Q_continuous_white_noise
from filterpy.kalman import KalmanFilter

from oosm_tracker.records import SECOND
from scenes import PRIOR, XY, in_sequence

LINEAR = {"initial": PRIOR, "gate": 1.0, "motion.q": 0.3, "max_coast": 5.0}


def peer_smoothed(scans, also=()):
    """Return the state and covariance by stamp, under `LINEAR`; `also` are stamps with no scan."""
    peer = KalmanFilter(4, 2)
    peer.H = np.eye(2, 4)
    peer.x, peer.R = np.array(PRIOR["state"]), np.diag(XY["std"]) ** 2
    stamps = sorted({*also, *(scan.stamp_ns for scan in scans)})
    values = {stamp: [] for stamp in stamps}
    for scan in in_sequence(scans):
        values[scan.stamp_ns].append(scan.values)
    steps = []
    for stamp, dt in zip(stamps, np.diff(stamps, prepend=0) / SECOND, strict=True):
        F = np.eye(4) + dt * np.eye(4, k=2)
        Q = Q_continuous_white_noise(2, dt, LINEAR["motion.q"], 2, order_by_dim=False)
        peer.predict(F=F, Q=Q)
        for z in values[stamp]:
            peer.update(z)
        steps.append((peer.x.copy(), peer.P.copy(), F, Q))
    xs, Ps, _, _ = peer.rts_smoother(*map(np.array, zip(*steps, strict=True)))
    return dict(zip(stamps, zip(xs, Ps, strict=True), strict=True))
