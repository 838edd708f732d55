"""The result document of a file of points."""

from pathlib import Path
from typing import Any

from daq.analysis.iso230_2 import Point, evaluate
from daq.files.points import read_points


def evaluate_file(path: Path) -> tuple[dict[str, Any], list[Point]]:
    points = read_points(path)
    return {
        "run_id": None,
        "source": path.name,
        "outcome": "completed",
        **evaluate(points).document(),
    }, points
