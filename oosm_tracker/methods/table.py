"""Where each method lives. A module is imported, and compiled, only when its method is used."""

from importlib import import_module

from oosm_tracker.engines.scene import Engine
from oosm_tracker.methods.base import Method
from oosm_tracker.methods.buffer import Buffer

CLASSES = {
    "discard": "baselines.Discard",
    "buffer": "baselines.WaitAndSort",
    "replay": "replay.Replay",
    "bl1": "gaussian.retrodiction.Bl1",
    "al1": "gaussian.retrodiction.Al1",
    "cl1": "gaussian.retrodiction.Cl1",
    "fpfd": "gaussian.fpfd.Fpfd",
    "fpf_naive": "gaussian.fpf.FpfNaive",
    "fpf_ci": "gaussian.fpf.FpfCi",
    "fpf_lea": "gaussian.fpf.FpfLea",
    "oatfa": "gaussian.oatfa.Oatfa",
    "garp": "particle.garp.Garp",
    "particle_smoother": "particle.smoother.ParticleSmoother",
    "sepf_eks": "particle.sepf.SepfEks",
    "selective_mi": "particle.selective.SelectiveMi",
    "selective_kl": "particle.selective.SelectiveKl",
}


def make_method(engine: Engine, buffer: Buffer) -> Method:
    """Return the method that the engine's configuration names."""
    module, _, name = CLASSES[engine.config.method].rpartition(".")
    method: Method = getattr(import_module(f"oosm_tracker.methods.{module}"), name)(engine, buffer)
    return method
