"""The values of `method`, and what each works with."""

import math
from typing import NamedTuple

from oosm_tracker.config.schema import Parameters
from oosm_tracker.errors import ConfigError

KALMAN = ("kf", "ukf")
GAUSSIAN = (*KALMAN, "imm")
PARTICLE = ("pf", "mmpf")
ONE_TARGET = ("single", "id")
"""Associations under which each track is filtered on its own."""
SCAN_BYTES = 1100
"""Room for a track's header and the widest scan of one detection."""


class Abilities(NamedTuple):
    """What a method works with."""

    filters: tuple[str, ...]
    associations: tuple[str, ...] = (*ONE_TARGET, "gnn", "pda")
    weighs_late_scans: bool = False
    """Whether it knows a late scan's determinant ratio."""
    stores_particles: bool = False
    """Whether a particle filter's past steps are stored whole."""
    smooths: bool = False
    """Whether it stores each step's in-sequence estimate, as a smoother needs."""


METHODS = {
    "discard": Abilities(GAUSSIAN + PARTICLE),
    "buffer": Abilities(GAUSSIAN + PARTICLE),
    "replay": Abilities(
        GAUSSIAN + PARTICLE, weighs_late_scans=True, stores_particles=True, smooths=True
    ),
    "bl1": Abilities(GAUSSIAN, weighs_late_scans=True),
    "al1": Abilities(KALMAN, weighs_late_scans=True),
    "cl1": Abilities(KALMAN, weighs_late_scans=True),
    "fpfd": Abilities(KALMAN, weighs_late_scans=True),
    "fpf_naive": Abilities(GAUSSIAN, weighs_late_scans=True),
    "fpf_ci": Abilities(GAUSSIAN, weighs_late_scans=True),
    "fpf_lea": Abilities(GAUSSIAN, weighs_late_scans=True),
    "oatfa": Abilities(GAUSSIAN, ONE_TARGET),
    "garp": Abilities(PARTICLE),
    "particle_smoother": Abilities(("pf",), stores_particles=True),
    "sepf_eks": Abilities(PARTICLE),
    "selective_mi": Abilities(PARTICLE),
    "selective_kl": Abilities(PARTICLE),
}


def methods_for(config: Parameters) -> list[str]:
    """Return the methods that this filter and association have."""
    return [
        name
        for name, entry in METHODS.items()
        if config.filter in entry.filters and config.association in entry.associations
    ]


def check_method(config: Parameters) -> None:
    """Refuse a combination of filter, association and method that does not exist."""
    if config.filter in PARTICLE and config.association not in ONE_TARGET:
        raise ConfigError(f"association: filter {config.filter} works with single and id")
    if config.method not in methods_for(config):
        raise ConfigError(
            f"method: filter {config.filter} with association {config.association} has no "
            f"method {config.method!r}; it has {', '.join(methods_for(config))}"
        )
    if config.min_determinant_ratio > 1.0 and not (
        METHODS[config.method].weighs_late_scans
        and config.filter in GAUSSIAN
        and config.association in ONE_TARGET
    ):
        raise ConfigError(
            "min_determinant_ratio: needs filter kf, ukf or imm, association single or id, "
            "and replay or a one-step method"
        )
    if config.filter in PARTICLE:
        _check_storage(config)


def check_smoothing(config: Parameters, asker: str) -> None:
    """Refuse to smooth with a method that does not store enough."""
    if not METHODS[config.method].smooths:
        able = " or ".join(name for name, entry in METHODS.items() if entry.smooths)
        raise ConfigError(
            f"{asker}: method {config.method} does not store enough of the past to smooth it; "
            f"use method: {able}"
        )


def cloud_bytes(config: Parameters) -> int:
    """Return the memory of one set of particles: a state, a weight and a mode for each."""
    return config.particles * (8 * len(config.state_names) + 8 + 1)


def _check_storage(config: Parameters) -> None:
    n, r = len(config.state_names), len(config.mode_names)
    clouds = 2 if METHODS[config.method].stores_particles else 1
    needed = (clouds * cloud_bytes(config) + 2 * (8 * r * (n + 1) ** 2 + SCAN_BYTES)) / 1e6
    if needed > config.max_storage_mb:
        raise ConfigError(
            f"max_storage_mb: two steps of {config.method} with {config.particles} particles need "
            f"{math.ceil(needed * 1e3) / 1e3:g} MB, not {config.max_storage_mb:g}; raise it, or "
            "lower particles"
        )
