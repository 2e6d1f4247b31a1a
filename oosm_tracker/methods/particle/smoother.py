"""Orton's method, as Liu 2010 gives it in (2.55)-(2.69).

Each particle's own path says where it was at the late stamp: between the stored steps b and a
around it, the state is drawn from p(x_tau | x_b, x_a). The late scan then reweighs the paths.
"""

from bisect import bisect_left, bisect_right

import numpy as np

from oosm_tracker.engines import life
from oosm_tracker.engines.life import CONFIRMED, HEADER, STATUS
from oosm_tracker.engines.one_cloud import OneCloud
from oosm_tracker.engines.one_target import pick
from oosm_tracker.engines.scene import Reading, Report, Scene
from oosm_tracker.filters import particle
from oosm_tracker.methods.base import FLOAT, Method
from oosm_tracker.methods.buffer import Buffer, Dropped
from oosm_tracker.models.model import Model
from oosm_tracker.models.motion import process_noise, transition
from oosm_tracker.numerics.algebra import add_product, add_product_t, cholesky, clear, solve
from oosm_tracker.numerics.compiled import kernel
from oosm_tracker.numerics.memory import scratch, view
from oosm_tracker.records import EMPTY, FUSED, GATED, SECOND, Array, Integers, Storage

NO_NOISE = 1e-30
"""The variance that stands in for none, so that a state without process noise can be inverted."""


@kernel
def bridge(model: Model, before: float, after: float, Xb: Array, Xa: Array, W: Array) -> None:
    """Turn each row of Xb into a draw of x_tau, given that row of Xa and 2n normals in W.

    A free draw u of x_tau, and where it would lead, is pulled to the real x_a by the gain (2.68).
    Its covariance is V(tau|b) alone, which corrects (2.63).
    """
    n = model.states
    V1, L1, L2, S, L = (
        scratch((n, n)),
        scratch((n, n)),
        scratch((n, n)),
        scratch((n, n)),
        scratch((n, n)),
    )
    F, VF, u, miss, mean = (
        scratch((n, n)),
        scratch((n, n)),
        scratch((n, 1)),
        scratch((n, 1)),
        scratch((n,)),
    )
    process_noise(model, 0, before, V1)
    process_noise(model, 0, after, S)
    cholesky(V1, L1)
    cholesky(S, L2)
    for k in range(Xb.shape[0]):
        transition(model, 0, Xb[k], before, mean, F)
        transition(model, 0, mean, after, view(miss, 0, (n,)), F)
        clear(u)
        add_product(1.0, L1, view(W[k], 0, (n, 1)), u)
        add_product(1.0, F, u, miss)
        add_product(1.0, L2, view(W[k], n, (n, 1)), miss)
        clear(VF)
        add_product_t(1.0, V1, F, VF)
        process_noise(model, 0, after, S)
        add_product(1.0, F, VF, S)
        for i in range(n):
            S[i, i] += NO_NOISE
            miss[i, 0] = Xa[k, i] - miss[i, 0]
        cholesky(S, L)
        solve(L, miss)
        add_product(1.0, VF, miss, u)
        for i in range(n):
            Xb[k, i] = mean[i] + u[i, 0]


class ParticleSmoother(Method):
    """Stores the particles of each stamp within the limits, and where each came from."""

    engine: OneCloud

    def __init__(self, engine: OneCloud, buffer: Buffer) -> None:
        super().__init__(engine, buffer)
        self._stamps: list[int] = []
        self._states: list[Array] = []
        self._parents: list[Integers] = []
        self._same = np.arange(engine.config.particles)
        buffer.reserve(FLOAT + FLOAT * (engine.states + 1) * engine.config.particles)

    def add(self, reading: Reading, index: int) -> Report:
        """Use one scan."""
        before = self._scene
        if reading.stamp_ns >= before.stamp_ns:
            if before.cloud is None and before.tracks[0, STATUS] == CONFIRMED:
                before = self._begin(before, reading)
            self._scene, report = self.engine.step(before, reading)
            self._note(before)
            return report
        if not reading.values:
            return Report(EMPTY)
        if before.tracks[0, STATUS] == CONFIRMED:
            return self._reweigh(reading)
        then, report = self.engine.start_late(before, reading)
        self._scene = then
        self._note(before._replace(cloud=None))
        self._scene = self.engine.step(then, reading.emptied(before.stamp_ns))[0]
        self._note(then)
        return report

    def trim(self) -> None:
        """Keep the stamps that an acceptable scan could need."""
        self.buffer.release()
        count = bisect_right(self._stamps, self.buffer.oldest) - 1
        self._forget(max(count, len(self._stamps) - self.buffer.capacity - 1, 0))

    def history(self) -> Storage:
        """Return what the past particles take."""
        scalars = sum(1 + states.size + states.shape[1] for states in self._states[:-1])
        return Storage(len(self._states[:-1]), scalars, FLOAT * scalars)

    def _begin(self, prior: Scene, reading: Reading) -> Scene:
        """Give a prior its particles, so that paths begin at its stamp."""
        self._scene = self.engine.step(prior, reading.emptied(prior.stamp_ns))[0]
        self._note(prior)
        return self._scene

    def _note(self, before: Scene) -> None:
        """Store the current particles, unless they are those of the scene before."""
        stamp, cloud = self._scene.stamp_ns, self._scene.cloud
        if cloud is None or before.cloud is None:
            self._forget(len(self._stamps))
        elif cloud.states is before.cloud.states:
            return
        elif cloud.parents is None:
            self._forget(len(self._stamps))
        if cloud is not None:
            self._insert(len(self._stamps), stamp, cloud.states, cloud.parents)

    def _insert(self, index: int, stamp: int, states: Array, parents: Integers | None) -> None:
        self._stamps.insert(index, stamp)
        self._states.insert(index, states)
        self._parents.insert(index, self._same if parents is None else parents)

    def _forget(self, count: int) -> None:
        del self._stamps[:count], self._states[:count], self._parents[:count]

    def _paths_at(self, reading: Reading) -> Array:
        """Return where each current particle was at a late stamp."""
        stamps, tau = self._stamps, reading.stamp_ns
        if tau < stamps[0]:
            raise Dropped(self.buffer.limit if len(stamps) > self.buffer.capacity else "no_history")
        a = bisect_left(stamps, tau)
        if stamps[a] > tau:
            parents, Xa = self._parents[a], self._states[a].T.copy()
            X = np.ascontiguousarray(self._states[a - 1].T[parents])
            noise = self.engine.stream(reading).standard_normal((len(X), 2 * self.engine.states))
            gaps = (tau - stamps[a - 1]) / SECOND, (stamps[a] - tau) / SECOND
            bridge(self.engine.model, *gaps, X, Xa, noise)
            self._parents[a] = self._same
            self._insert(a, tau, X.T.copy(), parents)
        lineage: Integers = self._same
        for parents in self._parents[:a:-1]:
            lineage = parents[lineage]
        return self._states[a].take(lineage, axis=1)

    def _reweigh(self, reading: Reading) -> Report:
        """(2.56). The Gaussian of the paths at tau chooses the detection, and gives the NIS."""
        engine, now, states = self.engine, self._scene, self._paths_at(reading)
        then, tracks, cloud = now.tracks[0].copy(), now.tracks.copy(), now.cloud
        assert cloud is not None
        particle.moments(engine.model, cloud._replace(states=states), then[HEADER:])
        detection, result, nis, likelihood = pick(engine.model, then[HEADER:], reading.scan)
        weighed = engine.weigh(cloud, states, reading, detection)
        if weighed is not None and engine.summarise(weighed[0], tracks[0]):
            (cloud, likelihood), result = weighed, FUSED
        elif result != GATED:
            raise Dropped("weights_collapsed")
        life.record(engine.model, tracks[0], reading.scan, result, now.stamp_ns - reading.stamp_ns)
        self._scene = Scene(now.stamp_ns, tracks, (), cloud)
        return Report(result, nis, likelihood)
