"""Measures simulated rigs whose errors are drawn from their file, and counts how often the truth is covered."""

import argparse
import json
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.honesty.scoring import GOAL_PCT, missed_goal, summarise, try_rig


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--template", choices=("full", "nist-2010"), default="full")
    parser.add_argument("--rigs", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2, help="processes; the counts do not depend on it")
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    if min(arguments.rigs, arguments.jobs) < 1 or arguments.seed < 0:
        parser.error("--rigs and --jobs start at 1, and --seed at 0")
    return arguments


def main() -> int:
    arguments, began_s = _arguments(), time.monotonic()
    with ProcessPoolExecutor(arguments.jobs) as pool:
        rigs = list(pool.map(partial(try_rig, arguments.template, arguments.seed), range(arguments.rigs)))
    summary, seconds = summarise(rigs), time.monotonic() - began_s
    if arguments.json:
        print(json.dumps(vars(arguments) | {"seconds": seconds, "parameters": summary}, indent=1))
    else:
        print(f"{arguments.rigs} simulated rigs of {arguments.template} in {seconds:.0f} s")
        print(" " * 6, *(f"{key:>15}" for key in summary["E"]))
        for name, row in summary.items():
            print(f"{name:6}", *(f"{value:15.1f}" for value in row.values()))
    for name in (missed := missed_goal(summary)):
        print(f"the coverage of {name} is outside {GOAL_PCT[0]:g} % to {GOAL_PCT[1]:g} %", file=sys.stderr)
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
