"""Show the rate, latency, disorder and clock offset of each sensor in a recording.

It needs no config; --config and --set serve only for `columns.*` and `log.*`.
"""

import argparse
import json

from oosm_tracker.cli._options import add_config_options
from oosm_tracker.cli._recording import add_input, print_table, printable, reading_config


def configure(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    add_input(parser)
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    add_config_options(parser, required=False)


def run(arguments: argparse.Namespace) -> int:
    """Print the figures."""
    from oosm_tracker.analysis.inspection import inspect_streams
    from oosm_tracker.analysis.streams import read_streams

    config = reading_config(arguments)
    found = inspect_streams(read_streams(arguments.input, config.log, config.columns))
    if arguments.json:
        print(json.dumps(found, indent=2))
        return 0
    rows = []
    for name, sensor in found["sensors"].items():
        latency = sensor["latency"]
        delays = [latency and f"{latency[k] * 1e3:.1f}" for k in ("median", "p95", "p99", "max")]
        disorder = f"{sensor['out_of_sequence']:.1%}", f"{sensor['worst_lag'] * 1e3:.1f}"
        rows.append([name, sensor["messages"], sensor["rate"], *delays, *disorder])
    if rows:
        latencies = "median latency (ms)", "95%", "99%", "max"
        header = "sensor", "messages", "rate (Hz)", *latencies, "out of sequence", "worst lag (ms)"
        print_table(header, rows)
    else:
        print("No message has a stamp.")
    for name in {sensor["latency_relative_to"] for sensor in found["sensors"].values()} - {None}:
        print(
            "The stamps are not on the recorder's clock, as in a simulation, so latencies are "
            f"relative to that of {printable(name)}. Run a node with use_sim_time, and set no "
            "stamp_offset for this."
        )
    for name, sensor in found["sensors"].items():
        for finding in sensor["findings"]:
            print(f"{printable(name)}: {finding}")
    if topics := found["unstamped_topics"]:
        listed = ", ".join(f"{name} ({kind})" for name, kind in topics.items())
        print(f"Topics with no stamped message: {printable(listed)}")
    if found["unreadable"]:
        print(f"Rows or messages that cannot be read: {found['unreadable']}")
    return 0
