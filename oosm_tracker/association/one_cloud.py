"""One target with a particle filter. The track's row holds the particles' mean and covariance.

Each step is also taken by a Kalman filter from that Gaussian. It chooses the detection, gives the
NIS, and is what the particles are drawn from afresh when their weights vanish.
"""

import math

import numpy as np

from oosm_tracker.association import life
from oosm_tracker.association.life import CONFIRMED, HEADER, STATUS
from oosm_tracker.association.one_target import OneTarget, follow
from oosm_tracker.association.scene import Reading, Report, Scene
from oosm_tracker.filters import imm, particle
from oosm_tracker.filters.particle import Cloud
from oosm_tracker.records import EMPTY, FUSED, RECOVERED, WAITING, Array


class OneCloud(OneTarget):
    """The engine of `filter: pf` and `mmpf`. A track without a cloud draws one from its row."""

    def stream(self, reading: Reading) -> np.random.Generator:
        """Return random numbers that depend on the seed and the scan, not on when it is used."""
        return np.random.Generator(np.random.SFC64(reading.digest(self.config.seed)))

    def step(self, scene: Scene, reading: Reading) -> tuple[Scene, Report]:
        """Return the scene after the next scan in sequence."""
        model, tracks = self.model, scene.tracks.copy()
        track = tracks[0]
        dt = life.age(model, track, reading.stamp_ns - scene.stamp_ns)
        if dt < 0.0:
            return self.start(Scene(scene.stamp_ns, tracks, scene.pending), reading)
        random = self.stream(reading)
        cloud = scene.cloud or self._draw(track, random)
        if dt > 0.0:
            cloud = self._predict(cloud, dt, random)
        detection, result, nis, likelihood = follow(
            model, track[HEADER:], self.states, dt, reading.scan
        )
        weighed = None
        if result != EMPTY:
            weighed = self.weigh(cloud, cloud.states, reading, detection)
        if weighed is not None and self.summarise(weighed[0], track):
            (cloud, likelihood), update = weighed, FUSED
        elif result != FUSED and self.summarise(cloud, track):
            update = result
        else:
            cloud, update = self._draw(track, random), RECOVERED
        result = FUSED if update == FUSED else result
        if life.record(model, track, reading.scan, result, 0) == WAITING:
            return self.start(Scene(scene.stamp_ns, tracks), reading)
        return Scene(reading.stamp_ns, tracks, (), cloud), (update, nis, likelihood, math.nan, 0)

    def start(self, scene: Scene, reading: Reading) -> tuple[Scene, Report]:
        """Try to start a track in a scene that has none."""
        scene, report = super().start(scene, reading)
        if scene.cloud is None and scene.tracks[0, STATUS] == CONFIRMED:
            scene = scene._replace(cloud=self._draw(scene.tracks[0], self.stream(reading)))
        return scene, report

    def weigh(
        self, cloud: Cloud, states: Array, reading: Reading, detection: int
    ) -> tuple[Cloud, float] | None:
        """Weigh particles by a detection of `states`, unless it is outside the gate of them all."""
        count = cloud.modes.size
        nu, log_likelihoods = np.empty((self.measured[reading.sensor], count)), np.empty(count)
        if not particle.score(self.model, reading.scan, detection, states, nu, log_likelihoods):
            return None
        return particle.reweigh(cloud, log_likelihoods)

    def summarise(self, cloud: Cloud, track: Array) -> bool:
        """Write a cloud's moments into a track, if enough particles count to span a covariance."""
        if not cloud.effective > self.states:
            return False
        trial = track.copy()
        mu, xs, Ps = self.parts(trial)
        particle.moments(cloud, mu, xs, Ps)
        mu += imm.LEAST_PROBABILITY
        if not imm.is_sound(trial[HEADER:], self.modes, self.states):
            return False
        track[:] = trial
        return True

    def _draw(self, track: Array, random: np.random.Generator) -> Cloud:
        return particle.draw(*self.parts(track), self.config.particles, random)

    def _predict(self, cloud: Cloud, dt: float, random: np.random.Generator) -> Cloud:
        """Resample if need be, let the modes switch, and move the particles."""
        config, count = self.config, cloud.modes.size
        if cloud.effective < config.resample_below * count:
            weights = np.exp(cloud.log_weights)
            if config.resampling == "residual":
                parents = particle.residual(weights, random)
            else:
                parents = particle.systematic(weights, random.random())
            states = cloud.states.take(parents, axis=1)
            cloud = particle.even_cloud(states, cloud.modes[parents], parents)
        else:
            cloud = cloud._replace(parents=np.arange(count))
        modes, moved = cloud.modes, np.empty_like(cloud.states)
        if self.modes > 1:
            modes = modes.copy()
            particle.switch(self.model, dt, random.random(count), modes)
        noise = random.standard_normal(moved.shape)
        particle.move(self.model, dt, cloud.states, modes, noise, moved)
        return Cloud(moved, modes, cloud.log_weights, cloud.effective, cloud.parents)
