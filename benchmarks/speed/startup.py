"""How long the installed `dmi` takes to print its help, and to analyse a small table."""

import json
import os
import statistics
import subprocess
import sysconfig
import time
from pathlib import Path

import numpy as np

from benchmarks.speed.figure import Figure

_DMI = Path(sysconfig.get_path("scripts")) / "dmi"
CYCLES = 5


def write_table(path: Path, targets: int) -> Path:
    random = np.random.default_rng(0)
    rows = (
        f"{target / 10},{cycle},{direction},{random.normal(target, 20):.1f}\n"
        for cycle in range(1, CYCLES + 1)
        for direction in ("up", "down")
        for target in range(targets)
    )
    path.write_text("target_mm,cycle,direction,deviation_nm\n" + "".join(rows))
    return path


def timed_dmi(folder: Path, times: int, *arguments: str | Path) -> tuple[float, str]:
    """The median time, and the output. One untimed call first compiles the bytecode, as an installer does."""
    environment = os.environ | {
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
    }
    seconds = []
    for _ in range(times + 1):
        began_s = time.perf_counter()
        output = subprocess.check_output([_DMI, *arguments], cwd=folder, env=environment, text=True)
        seconds.append(time.perf_counter() - began_s)
    return statistics.median(seconds[1:]), output


def measure(folder: Path, quick: bool = False) -> list[Figure]:
    folder, times, targets = folder.absolute(), 3 if quick else 11, 11
    help_s, text = timed_dmi(folder, times, "--help")
    analyze_s, result = timed_dmi(
        folder, times, "analyze", write_table(folder / "small.csv", targets), "--json"
    )
    if "analyze" not in text or len(json.loads(result)["targets"]) != targets:
        raise AssertionError("dmi did not print what it was asked for")
    return [
        Figure("`dmi --help`", help_s, "s", at_most=0.3),
        Figure(f"`dmi analyze` of {2 * CYCLES * targets} points", analyze_s, "s", at_most=1),
    ]
