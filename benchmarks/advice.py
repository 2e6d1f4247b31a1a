"""Does `advise` ever do harm? Runs it on seeded scenes, and scores it on recordings it never saw.

Each scene is drawn twice, with the same sensors and faults. `advise` gets the first with no truth,
and the given and the advised configuration are replayed on the second: RMSE for one target, GOSPA
for many. Run it as `python -m benchmarks.advice`; it exits with 1 if any scene got 10% worse.
"""

import argparse
import contextlib
import io
import json
import sys
import tempfile
from pathlib import Path

import yaml

from benchmarks.advice_scenes import SCENES, record
from oosm_tracker.analysis.quiet import quietly
from oosm_tracker.cli.main import main as oosm_tracker

TOLERATED = 1.1
CUTOFF = 3.0


def command(*words):
    with quietly(), contextlib.redirect_stdout(io.StringIO()):
        if oosm_tracker([str(word) for word in words]):
            raise SystemExit(f"oosm-tracker {words[0]} failed")


def error(scene, folder, config):
    words = "--config", config, "--truth", folder / "truth.csv", "--cutoff", CUTOFF
    command("replay", folder / "log.csv", "--out", folder, *words)
    summary = json.loads((folder / "summary.json").read_text())
    return summary["gospa" if scene.targets > 1 else "rmse"]


def study(scene, seed, folder):
    """Return the errors of the given and of the advised configuration."""
    seen, unseen, given = folder / "seen", folder / "unseen", folder / "given.yaml"
    record(scene, 2 * seed, seen)
    record(scene, 2 * seed + 1, unseen)
    given.write_text(yaml.safe_dump(scene.config()))
    command("advise", seen / "log.csv", "--config", given, "--out", folder, "--jobs", 1)
    return error(scene, unseen, given), error(scene, unseen, folder / "config.yaml")


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.advice", description=__doc__)
    parser.add_argument("words", nargs="*", help="only the scenes whose names hold one of these")
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    parser.add_argument("--out", type=Path, help="keep each scene's files in this folder")
    arguments, ratios = parser.parse_args(), []
    print(f"{'scene':<44}{'given':>9}{'advised':>9}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as scratch:
        for number, (name, scene) in enumerate(SCENES.items()):
            if not arguments.words or any(word in name for word in arguments.words):
                folder = (arguments.out or Path(scratch)) / str(number)
                given, advised = study(scene, len(SCENES) * arguments.seed + number, folder)
                ratios.append(advised / given)
                print(f"{name:<44}{given:>9.3f}{advised:>9.3f}{ratios[-1]:>7.2f}", flush=True)
    better = sum(ratio < 1 / TOLERATED for ratio in ratios)
    print(f"Clearly better in {better} of {len(ratios)}; the worst ratio is {max(ratios):.2f}.")
    return max(ratios) > TOLERATED


if __name__ == "__main__":
    sys.exit(main())
