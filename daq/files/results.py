"""The result document of a file of points."""

from pathlib import Path
from typing import Any

from daq.analysis.iso230_2 import Point, evaluate
from daq.files.points import read_points_table


def evaluate_file(path: Path) -> tuple[dict[str, Any], list[Point]]:
    points, simulated = read_points_table(path)
    return {
        "run_id": None,
        "source": path.name,
        "outcome": "completed",
        "simulated": simulated,
        **evaluate(points).document(),
    }, points
