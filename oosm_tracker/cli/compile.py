"""Compile ahead of time, so that no node or replay has to at its first start.

The machine code goes to OOSM_TRACKER_CACHE if that is set, else beside the package if that is
writable, else to the user's cache folder.
"""

import argparse

from oosm_tracker.cli._options import add_config_options, config_from


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add_config_options(parser, required=False)
    parser.epilog = "Without --config, every filter and method is compiled."


def run(arguments: argparse.Namespace) -> int:
    """Fill the cache."""
    from oosm_tracker.errors import TrackerError
    from oosm_tracker.extras import CURE
    from oosm_tracker.numerics.cache import cache_folder
    from oosm_tracker.numerics.compiled import WHY_PLAIN
    from oosm_tracker.tracking.tracker import Tracker
    from oosm_tracker.tracking.warm_up import every_kind

    configs = [config_from(arguments)] if arguments.config else list(every_kind())
    if WHY_PLAIN:
        raise TrackerError(f"nothing can be compiled: {WHY_PLAIN}; run `{CURE}`")
    if cache_folder() is None:
        raise TrackerError("no writable folder for compiled code; set OOSM_TRACKER_CACHE")
    if len(configs) > 1:
        print("Compiling every filter and method: about 2 minutes on a desktop, the first time.")
    for done, config in enumerate(configs, 1):
        kind = f"filter {config.filter}, association {config.association}, method {config.method}"
        print(f"[{done}/{len(configs)}] {kind}", flush=True)
        Tracker(config)
    print(f"Compiled code is in {cache_folder()}")
    return 0
