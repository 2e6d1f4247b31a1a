"""One target with a particle filter. The track's row holds the particles' mean and covariance.

That Gaussian, predicted as a Kalman filter would, chooses the detection and gives the NIS.
"""

import math
from typing import Any

import numpy as np

from oosm_tracker.config.loading import Config
from oosm_tracker.engines import life
from oosm_tracker.engines.appearance import KIND, describe
from oosm_tracker.engines.life import CONFIRMED, HEADER, STATUS
from oosm_tracker.engines.one_target import OneTarget, pick
from oosm_tracker.engines.scene import Reading, Report, Scene
from oosm_tracker.filters import imm, particle
from oosm_tracker.filters.particle import Cloud
from oosm_tracker.models.model import Model
from oosm_tracker.records import EMPTY, FUSED, RECOVERED, WAITING, Array

STAGES = 30
"""Most stages of a recovery. Each narrows the cloud about threefold, or moves it by its width."""
KEPT = 0.2
"""Share of the particles that stay effective in each stage."""


class OneCloud(OneTarget):
    """The engine of `filter: pf` and `mmpf`. A track without a cloud draws one from its row."""

    def __init__(self, config: Config, model: Model) -> None:
        super().__init__(config, model)
        self._random = np.random.Generator(np.random.SFC64(0))
        self._state: Any = self._random.bit_generator.state

    def stream(self, reading: Reading) -> np.random.Generator:
        """Restart the random numbers from the seed and a scan, whenever that scan is used."""
        self._state["state"]["state"] = np.frombuffer(reading.digest(self.config.seed), "<u8")
        self._random.bit_generator.state = self._state
        return self._random

    def step(self, scene: Scene, reading: Reading) -> tuple[Scene, Report]:
        """Return the scene after the next scan in sequence."""
        tracks = scene.tracks.copy()
        track, model = tracks[0], self.model.siblings[int(tracks.item(0, KIND))]
        dt = life.age(model, track, reading.stamp_ns - scene.stamp_ns)
        if dt < 0.0:
            return self.start(Scene(scene.stamp_ns, tracks, scene.pending), reading)
        random = self.stream(reading)
        cloud = scene.cloud or self._draw(track, random)
        if dt > 0.0:
            cloud = self._predict(model, cloud, dt, random)
            imm.predict(model, track[HEADER:], self.states, dt)
        result, nis, likelihood, weighed = EMPTY, math.nan, math.nan, None
        if reading.values:
            detection, result, nis, likelihood = pick(model, track[HEADER:], reading.scan)
            weighed = self.weigh(cloud, cloud.states, reading, detection)
        if weighed is not None and self.summarise(weighed[0], track):
            (cloud, likelihood), result, update = weighed, FUSED, FUSED
        else:
            update = result
            if weighed is not None or result == FUSED:
                cloud = self._recover(cloud, reading, detection, random)
                result, update = FUSED, RECOVERED
            if not self.summarise(cloud, track):
                cloud, update = self._draw(track, random), RECOVERED
        if result == FUSED and reading.checksum:
            describe(model, track, reading.scan, detection)
        if life.record(model, track, reading.scan, result, 0) == WAITING:
            return self.start(Scene(scene.stamp_ns, tracks), reading)
        return Scene(reading.stamp_ns, tracks, (), cloud), Report(update, nis, likelihood)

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
        log_likelihoods, inside = self._score(states, reading, detection)
        return particle.reweigh(cloud, log_likelihoods) if inside else None

    def summarise(self, cloud: Cloud, track: Array) -> bool:
        """Write a cloud's moments into a track, if enough particles count to span a covariance."""
        if not cloud.effective > self.states:
            return False
        trial = track.copy()
        particle.moments(self.model, cloud, trial[HEADER:])
        if not imm.is_sound(trial[HEADER:], self.modes, self.states):
            return False
        track[:] = trial
        return True

    def _score(self, states: Array, reading: Reading, detection: int) -> tuple[Array, bool]:
        count = states.shape[1]
        nu, found = np.empty((self.measured[reading.sensor], count)), np.empty(count)
        return found, particle.score(self.model, reading.scan, detection, states, nu, found)

    def _recover(
        self, cloud: Cloud, reading: Reading, detection: int, random: np.random.Generator
    ) -> Cloud:
        """Take in a detection that would leave too few particles, by progressive correction.

        The likelihood is applied in powers that add up to 1, with the particles spread out before
        each. A Kalman update is no way out: from a wide cloud and a bearing, it is wild.
        """
        left = 1.0
        for _ in range(STAGES):
            cloud = particle.spread(cloud, random)
            log_likelihoods, _ = self._score(cloud.states, reading, detection)
            for power in left * 0.5 ** np.arange(100):
                weighed, _ = particle.reweigh(cloud, power * log_likelihoods)
                if weighed.effective >= KEPT * cloud.effective:
                    cloud, left = weighed, left - power
                    break
            if not left:
                break
        return particle.spread(cloud, random)

    def _draw(self, track: Array, random: np.random.Generator) -> Cloud:
        return particle.draw(*self.parts(track), self.config.particles, random)

    def _predict(self, model: Model, cloud: Cloud, dt: float, random: np.random.Generator) -> Cloud:
        """Resample if need be, let the modes switch, and move the particles."""
        config, count = self.config, cloud.modes.size
        if cloud.effective < config.resample_below * count:
            if config.resampling == "residual":
                parents = particle.residual(cloud.weights, random)
            else:
                parents = particle.systematic(cloud.weights, random.random())
            cloud = particle.offspring(cloud, parents)
        else:
            cloud = cloud._replace(parents=np.arange(count))
        modes, moved = cloud.modes, np.empty(cloud.states.shape)
        if self.modes > 1:
            modes = modes.copy()
            particle.switch(model, dt, random.random(count), modes)
        noise = random.standard_normal((self.states, (count + 1) // 2))
        particle.move(model, dt, cloud.states, modes, noise, moved)
        return Cloud(moved, modes, cloud.weights, cloud.effective, cloud.parents)
