"""A diagnosis in words: the sensor, the evidence, and the value to set."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from oosm_tracker.config.loading import Config
from oosm_tracker.models.model import RANGE, X, Y
from oosm_tracker.records import SECOND, Array, Finding
from oosm_tracker.tracking.findings.fitting import Fit, Fitter
from oosm_tracker.tracking.findings.losses import about
from oosm_tracker.tracking.findings.suspects import UNITS, Suspect

_PARAMETERS = {
    "bias": "bias",
    "scale": "scale",
    "sign": "scale",
    "clock": "stamp_offset",
    "heading": "yaw",
}


class Blame(NamedTuple):
    """A suspect, its fit, and what that takes off the score."""

    suspect: Suspect
    fit: Fit
    gain: float

    @property
    def sizes(self) -> Array:
        """Of the suspect's own terms."""
        return self.fit.sizes[-len(self.suspect.terms) :]


class Verdicts:
    """Makes the findings about one table of evidence. Sensors go by their index."""

    def __init__(self, config: Config, fitter: Fitter) -> None:
        self._config, self._fitter, self._evidence = config, fitter, fitter.evidence
        self._names, self._sensors = list(config.sensors), list(config.sensors.values())

    def of(self, blame: Blame, rivals: Sequence[Blame]) -> Iterator[Finding]:
        """Yield a finding for each sensor that is blamed, with what would explain it as well."""
        suspect = blame.suspect
        others = {
            self._in_brief(rival.suspect): None
            for rival in rivals
            if (rival.suspect.cause, rival.suspect.sensors) != (suspect.cause, suspect.sensors)
        }
        doubt = f". The data cannot tell this from {' or '.join(others)}" if others else ""
        say = {"bias": self._bias, "scale": self._scale, "sign": self._scale, "clock": self._clock}
        say |= {"heading": self._heading, "jump": self._jump, "drift": self._drift}
        for sensor in sorted(suspect.sensors):
            finding = say[suspect.cause](sensor, blame)
            yield finding._replace(text=finding.text + doubt)

    def degrees(self, sensor: int, values: Array, units: Sequence[str]) -> Finding:
        """Say that angles are in degrees."""
        text = (
            f"its angles run from {values.min():.3g} to {values.max():.3g} and do not fit as "
            f"radians, so they seem to be in degrees; set S.angles to {units[0]}"
        )
        doubt = ", or to deg_clockwise: the data cannot tell which" if units[1:] else ""
        return self._about(sensor, "angles", "S.angles", text + doubt)

    def direction(self, sensor: int, read: Array, true: Array, velocities: Array) -> Finding:
        """Say that a velocity points the wrong way; `read` and `true` are complex."""
        turns, courses = read * true.conj(), velocities[:, 0] + 1j * velocities[:, 1]
        is_steady, is_straight = (abs(v.sum()) > 0.9 * np.abs(v).sum() for v in (turns, courses))
        twist = (
            "if it is an Odometry whose twist is in the world frame, set S.twist_frame to header"
        )
        if self._sensors[sensor].twist_frame == "header":
            twist = "if it is an Odometry whose twist is in its child frame, unset S.twist_frame"
        if not is_steady or "x" in self._sensors[sensor].quantities:
            text = (
                "its velocity has the right speed, but points up to "
                f"{np.percentile(np.abs(np.angle(turns, deg=True)), 90):.0f} degrees from where "
                f"the positions move; {twist}"
            )
            return self._about(sensor, "twist_frame", "S.twist_frame", text)
        finding = self._turned(sensor, -float(np.angle(turns.sum())))
        doubt = (
            ". On so straight a path the data cannot tell this from a wrong S.bias, or from a "
            f"wrong frame: {twist}"
        )
        return self._about(sensor, "heading", "S.yaw", finding + doubt * bool(is_straight))

    def noise(self, sensor: int, factors: Array, persists: bool) -> Finding:
        """Say that a sensor is noisier than stated."""
        stated = self._evidence.std[self._evidence.sensor == sensor].reshape(-1, factors.size)
        stds, own = np.median(stated, axis=0), self._sensors[sensor]
        text = (
            f"its errors are {factors.max():.2g} times its stated noise; "
            f"set S.std to {_listed(stds * factors, 2)}"
        )
        if not (own.std and np.allclose(stds, own.std)):
            text += ", and S.use_covariance to false"
        if persists:
            text += (
                ". They persist from scan to scan, so the data cannot tell them from a bias that "
                "wanders, or a wrong S.position"
            )
        return self._about(sensor, "noise", "S.std", text)

    def outliers(self, sensor: int, share: float) -> Finding:
        """Say that many of a sensor's detections are wild."""
        text = (
            f"{share:.0%} of its detections are far off, and the rest fit; the gate keeps those "
            "out, so look at the sensor itself"
        )
        return self._about(sensor, "outliers", None, text)

    def motion(self, q: float, stated: float, sensor: int) -> Finding:
        """Say that the target moves more freely than the model allows."""
        modes = self._config.active_modes
        name = max(modes, key=lambda name: modes[name].q or self._config.motion.q)
        parameter = "motion.q" if modes[name].q is None else f"modes.{name}.q"
        value = f" from {stated:.2g} to about {q:.2g}" if modes[name].model == "cv" else ""
        text = (
            "its scans fit their stated noise, but only on a path that manoeuvres more than the "
            f"model allows; raise {parameter}{value}"
        )
        return self._about(sensor, "motion", parameter, text)

    def _bias(self, sensor: int, blame: Blame) -> Finding:
        own, offsets = self._sensors[sensor], self._by_entry(sensor, blame)
        total = np.array(own.bias or 0.0) + offsets * np.array(own.scale or 1.0)
        text = (
            f"its {', '.join(own.measures)} is off by a steady {_listed(offsets)} against "
            f"{self._witnesses(blame.suspect)}; set S.bias to {_listed(total)}, or check its pose"
        )
        return self._about(sensor, "bias", "S.bias", text)

    def _scale(self, sensor: int, blame: Blame) -> Finding:
        own, size = self._sensors[sensor], 1.0 + float(blame.sizes[0])
        scaled = self._by_entry(sensor, blame) != 0.0
        which = ", ".join(np.array(own.measures)[scaled])
        text = f"its {which} is {size:.4g} times what fits {self._witnesses(blame.suspect)}"
        if which == "range_rate" and size < 0.0:
            text += f"; set S.range_rate_sign to {-own.range_rate_sign:g}"
            return self._about(sensor, "units", "S.range_rate_sign", text)
        cause, factor = "scale", min(UNITS, key=lambda factor: abs(size / factor - 1.0))
        if size < 0.0:
            cause, size, text = "units", -1.0, f"{text}, so its sign is wrong"
        elif abs(size / factor - 1.0) < 0.1:
            cause, size, text = "units", factor, f"{text}, as if in {UNITS[factor]}"
        total = np.where(scaled, size, 1.0) * np.array(own.scale or 1.0)
        return self._about(sensor, cause, "S.scale", f"{text}; set S.scale to {_listed(total, 4)}")

    def _clock(self, sensor: int, blame: Blame) -> Finding:
        delay = float(blame.sizes[0])
        text = (
            f"its stamps are {abs(delay):.3f} s {'behind' if delay > 0.0 else 'ahead of'} the "
            f"moments that fit {self._witnesses(blame.suspect)}; set S.stamp_offset to "
            f"{self._sensors[sensor].stamp_offset + delay:.3f}"
        )
        evidence, fitter = self._evidence, self._fitter
        lengths = (evidence.sensor == sensor) & np.isin(evidence.kind, (X, Y, RANGE))
        here, there = (
            fitter.states(blame.fit.knots, fitter.seconds[lengths] + t)[0] for t in (0.0, delay)
        )
        ways = np.linalg.norm(there - here, axis=1)
        if ways.size and ways.std() < np.median(evidence.std[lengths]):
            text += (
                ". At so steady a speed the data cannot tell this from a point on the target, "
                f"such as an antenna, that is {ways.mean():.2g} m further "
                f"{'forward' if delay > 0.0 else 'back'}: for that, set body_frame"
            )
        return self._about(sensor, "clock", "S.stamp_offset", text)

    def _heading(self, sensor: int, blame: Blame) -> Finding:
        angle = -math.atan2(blame.sizes[1], 1.0 + blame.sizes[0])
        return self._about(sensor, "heading", "S.yaw", self._turned(sensor, angle))

    def _turned(self, sensor: int, angle: float) -> str:
        geodetic = any("latitude" in each.measures for each in self._sensors)
        why = ": with latitude and longitude, the frame's x axis has to be east" * geodetic
        return (
            f"its axes are turned by {math.degrees(angle):.0f} degrees from where they are taken "
            f"to be{why}; add {angle:.3f} rad to the yaw of its transform, or to S.yaw if it has "
            "none"
        )

    def _jump(self, sensor: int, blame: Blame) -> Finding:
        start, end = (self._fitter.start_ns / SECOND + t for t in blame.suspect.span)
        text = (
            f"its {', '.join(self._sensors[sensor].measures)} jumped by "
            f"{_listed(self._by_entry(sensor, blame))} against {self._witnesses(blame.suspect)}, "
            f"at least from the stamp {start:.1f} to {end:.1f}; no parameter mends that"
        )
        if (self._evidence.sensor == sensor).all():
            text += ". With no other sensor, the data cannot tell this from a jump of the target"
        return self._about(sensor, "jump", None, text)

    def _drift(self, sensor: int, blame: Blame) -> Finding:
        own = self._evidence.sensor == sensor
        errors = np.dot(blame.sizes, [term.weights[own] for term in blame.suspect.terms])
        text = (
            f"it and {self._witnesses(blame.suspect)} drift apart, by up to "
            f"{np.abs(errors).max():.3g} within {self._fitter.seconds.max():.0f} s; give the one "
            "that drifts, as odometry does, only velocities in its measures, or a wider std"
        )
        return self._about(sensor, "drift", "S.measures", text)

    def _by_entry(self, sensor: int, blame: Blame) -> Array:
        """Return the size of the term that acts on each of a sensor's quantities, or 0."""
        own, m = self._evidence.sensor == sensor, len(self._sensors[sensor].measures)
        acts = [term.weights[own].reshape(-1, m).any(axis=0) for term in blame.suspect.terms]
        sizes: Array = blame.sizes @ np.array(acts)
        return sizes

    def _witnesses(self, suspect: Suspect) -> str:
        others = sorted(set(self._evidence.sensor.tolist()) - set(suspect.sensors))
        if others:
            return ", ".join(self._names[i] for i in others)
        return "the sensors' geometry" if suspect.sensors[1:] else "its other readings"

    def _in_brief(self, suspect: Suspect) -> str:
        names = [self._names[i] for i in sorted(suspect.sensors)]
        if suspect.cause not in _PARAMETERS:
            return f"a {suspect.cause} of {names[0]}"
        return "a wrong " + " with ".join(
            f"sensors.{n}.{_PARAMETERS[suspect.cause]}" for n in names
        )

    def _about(self, sensor: int, cause: str, parameter: str | None, text: str) -> Finding:
        return about(self._names[sensor], cause, parameter, text)


def _listed(values: Iterable[float], digits: int = 3) -> str:
    return "[" + ", ".join(str(float(f"{value:.{digits}g}")) for value in values) + "]"
