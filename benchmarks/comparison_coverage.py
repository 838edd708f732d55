"""Compares honest simulated runs of one stage, and counts how often |En| is above 1. About 1 in 22 should be."""

import argparse
import sys
import tomllib
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.honesty.drawing import FILLED_RIG, Dice, DrawnWorld
from benchmarks.honesty.measuring import run_on
from daq.cli.terminal.text import print_table
from daq.comparison.document import comparison_document
from daq.comparison.gathering import gather
from daq.config.load import rig_from
from daq.config.rig import Rig
from daq.runs.result import summary
from daq.simulation import world_for
from daq.store.records import MeasuredPoint, Run

_LATER_S = 7200.0


@dataclass(frozen=True)
class _Kept:
    """A run as the database would give it back."""

    run: Run
    rig: Rig
    result: dict[str, Any]
    measured: list[MeasuredPoint]

    def points(self) -> list[MeasuredPoint]:
        return self.measured


def en_numbers(seed: int) -> dict[tuple[str, str], list[float]]:
    """A first run against a second on its rig, and against one on a rig with errors of its own."""
    stated = tomllib.loads(FILLED_RIG.read_text(encoding="utf-8"))
    rig, rng = rig_from(stated, "full"), np.random.default_rng(seed)
    ours = DrawnWorld(stated, world_for(rig), Dice(rng))
    theirs = DrawnWorld(stated, world_for(rig), Dice(rng), ours.place)
    theirs.axis.start_move(0.0, 1.0, 5.0)  # so that the stage's scatter does not repeat
    runs = []
    for name, world, after_s in (("ours", ours, 0.0), ("ours", ours, _LATER_S), ("theirs", theirs, _LATER_S)):
        run, evaluator, _ = run_on(rig, stated, world, Dice(rng), after_s)
        run = replace(run, run_id=str(len(runs)), rig=name)
        result = summary(run) | evaluator.evaluate(run, rig).document() | {"revision": 1, "plan": run.plan}
        runs.append(_Kept(run, rig, result, evaluator.points))
    found = defaultdict(list)
    for pair, other in (("One rig", runs[1]), ("Two rigs", runs[2])):
        document = comparison_document(gather([], [runs[0], other], "all", False, False))
        for one in document["measurands"]:
            found[pair, one["name"]].append(one["participants"][0]["En"])
        found[pair, "Slope"].append(document["curves"][0]["participants"][0]["slope"]["En"])
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stages", type=int, default=200)
    with ProcessPoolExecutor(2) as pool:
        stages = list(pool.map(en_numbers, range(parser.parse_args().stages)))
    above = {key: 100 * np.mean(np.abs([one[key] for one in stages]) > 1) for key in stages[0]}
    pairs, names = (list(dict.fromkeys(part)) for part in zip(*above, strict=True))
    print_table([["%", *names], *([pair, *(f"{above[pair, name]:.1f}" for name in names)] for pair in pairs)])


if __name__ == "__main__":
    main()
