"""Measure the tracker beside its peers: in one run, on the same data, with the answers compared."""

import argparse
import os
import platform
import subprocess
import sys
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # One core each; set before numpy loads.

from benchmarks import many_targets, memory, one_target, street


def node():
    if find_spec("rclpy"):
        subprocess.run([sys.executable, Path(__file__).with_name("node.py")], check=True)
    else:
        print("The node was not measured: no ROS is installed.")
    return []


PARTS = {
    "kalman": one_target.kalman,
    "plain": one_target.plain,
    "late": one_target.late,
    "lag": one_target.lag,
    "imm": one_target.imm,
    "particle": one_target.particle,
    "csv": one_target.csv,
    "gnn": many_targets.gnn,
    "crowd": many_targets.crowd,
    "street": street.street,
    "memory": memory.memory,
    "gospa": many_targets.accuracy,
    "node": node,
}


def main():
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--kitti", metavar="FOLDER", help="KITTI's logs, for the part `street`")
    arguments = parser.parse_args()
    parts = arguments.parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    packages = "numpy", "numba", "filterpy", "norfair", "stonesoup", "pyrecest"
    print(
        f"Python {platform.python_version()}, " + ", ".join(f"{p} {version(p)}" for p in packages)
    )
    for part in parts:
        for row in street.street(arguments.kitti) if part == "street" else PARTS[part]():
            print(row, flush=True)


if __name__ == "__main__":
    main()
