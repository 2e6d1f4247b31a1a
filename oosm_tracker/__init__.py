"""Target tracking from measurements that arrive late and out of order.

Names are loaded on first use, so that importing `oosm_tracker.msg` in another node stays cheap.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from oosm_tracker.share import message_directories

if TYPE_CHECKING:
    from oosm_tracker.config.loading import Config, load_config
    from oosm_tracker.errors import ConfigError, InputError, TrackerError
    from oosm_tracker.records import Finding, Outcome, Scan, Track, TrackedObject
    from oosm_tracker.tracking.tracker import Tracker

__all__ = [
    "Config",
    "ConfigError",
    "Finding",
    "InputError",
    "Outcome",
    "Scan",
    "Track",
    "TrackedObject",
    "Tracker",
    "TrackerError",
    "load_config",
]

__path__ += message_directories()

_MODULES = {
    "Config": "config.loading",
    "ConfigError": "errors",
    "Finding": "records",
    "InputError": "errors",
    "Outcome": "records",
    "Scan": "records",
    "Track": "records",
    "TrackedObject": "records",
    "Tracker": "tracking.tracker",
    "TrackerError": "errors",
    "load_config": "config.loading",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
