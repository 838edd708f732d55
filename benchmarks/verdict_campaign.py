"""Measures stages near their limits with the whole service, and judges each verdict against the simulator's truth."""

import argparse
import json
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.verdicts.mistakes import MISTAKES
from benchmarks.verdicts.running import prepare_process
from benchmarks.verdicts.scoring import (
    missed_goals,
    percent,
    summarise,
    summarise_mistake,
    try_mistake,
    try_stage,
)
from daq.cli.terminal.text import print_table


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stages", type=int, default=2000)
    parser.add_argument("--each-mistake", type=int, default=20, metavar="N", help="runs for each mistake")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2, help="processes; the counts do not depend on it")
    parser.add_argument(
        "--keep", type=Path, metavar="DIR", help="keep each run here, and only judge those found here"
    )
    parser.add_argument("--json", action="store_true", help="print the counts and every stage as JSON")
    arguments = parser.parse_args()
    if arguments.jobs < 1 or min(arguments.stages, arguments.each_mistake, arguments.seed) < 0:
        parser.error("--jobs starts at 1, and the others at 0")
    return arguments


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return f"{value[0]}/{value[1]} ({percent(value):.1f} %)"
    if isinstance(value, dict):
        return ", ".join(f"{key} {_shown(one)}" for key, one in value.items())
    return f"{value:.1f}" if isinstance(value, float) else str(value)


def _print(rows: dict[str, dict[str, Any]]) -> None:
    if rows:
        print()
        print_table(
            [
                ["", *next(iter(rows.values()))],
                *([name, *map(_shown, row.values())] for name, row in rows.items()),
            ]
        )


def main() -> int:
    arguments, began_s = _arguments(), time.monotonic()
    if arguments.keep:
        arguments.keep.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(arguments.jobs, initializer=prepare_process) as pool:
        stages = list(pool.map(partial(try_stage, arguments.seed, arguments.keep), range(arguments.stages)))
        numbers = range(arguments.each_mistake)
        tried = {
            name: pool.map(partial(try_mistake, arguments.seed, arguments.keep, name), numbers)
            for name in MISTAKES
            if numbers
        }
        mistakes = {name: summarise_mistake(list(outcomes)) for name, outcomes in tried.items()}
    summary, seconds = summarise(stages), time.monotonic() - began_s
    if arguments.json:
        whole = {"seconds": seconds, **summary, "mistakes": mistakes, "each": [*map(asdict, stages)]}
        print(json.dumps({"seed": arguments.seed} | whole))
    else:
        print(f"{arguments.stages} SIMULATED stages in {seconds:.0f} s")
        print(_shown({key: summary[key] for key in ("bad_stages_passed", "good_stages_failed")}))
        for rows in (summary["parameters"], summary["by_mishap"], mistakes):
            _print(rows)
    for goal in (missed := missed_goals(summary)):
        print(f"missed: {goal}", file=sys.stderr)
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
