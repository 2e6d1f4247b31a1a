"""The one table of methods. A module is imported, and compiled, only when its method is used."""

from importlib import import_module
from typing import Any, NamedTuple

from oosm_tracker.config.schema import Config
from oosm_tracker.errors import ConfigError

KALMAN = ("kf", "ukf")
GAUSSIAN = (*KALMAN, "imm")
PARTICLE = ("pf", "mmpf")
ONE_TARGET = ("single", "id")
"""Associations under which each track is filtered on its own."""


class Entry(NamedTuple):
    """Where a method lives, as `module.Class`, and what it works with."""

    place: str
    filters: tuple[str, ...]
    associations: tuple[str, ...] = (*ONE_TARGET, "gnn", "pda")
    weighs_late_scans: bool = False
    """Whether it knows a late scan's determinant ratio."""


METHODS = {
    "discard": Entry("baselines.Discard", GAUSSIAN + PARTICLE),
    "buffer": Entry("baselines.WaitAndSort", GAUSSIAN + PARTICLE),
    "replay": Entry("replay.replay", GAUSSIAN + PARTICLE, weighs_late_scans=True),
    "bl1": Entry("retrodiction.Bl1", GAUSSIAN, weighs_late_scans=True),
    "al1": Entry("retrodiction.Al1", KALMAN, weighs_late_scans=True),
    "cl1": Entry("retrodiction.Cl1", KALMAN, weighs_late_scans=True),
    "fpfd": Entry("fpfd.Fpfd", KALMAN, weighs_late_scans=True),
    "fpf_naive": Entry("fpf.FpfNaive", GAUSSIAN, weighs_late_scans=True),
    "fpf_ci": Entry("fpf.FpfCi", GAUSSIAN, weighs_late_scans=True),
    "fpf_lea": Entry("fpf.FpfLea", GAUSSIAN, weighs_late_scans=True),
    "oatfa": Entry("oatfa.Oatfa", GAUSSIAN, ONE_TARGET),
    "garp": Entry("garp.Garp", PARTICLE),
    "particle_smoother": Entry("particle_smoother.ParticleSmoother", ("pf",)),
    "sepf_eks": Entry("sepf.SepfEks", PARTICLE),
    "selective_mi": Entry("selective.SelectiveMi", PARTICLE),
    "selective_kl": Entry("selective.SelectiveKl", PARTICLE),
}


def methods_for(config: Config) -> list[str]:
    """Return the methods that this filter and association have."""
    return [
        name
        for name, entry in METHODS.items()
        if config.filter in entry.filters and config.association in entry.associations
    ]


def check_method(config: Config) -> None:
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


def method_class(name: str) -> Any:
    """Import a method, and return what makes one from an engine and a buffer."""
    module, _, attribute = METHODS[name].place.partition(".")
    return getattr(import_module(f"oosm_tracker.methods.{module}"), attribute)
