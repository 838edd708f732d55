"""The result document of a file of points."""

from pathlib import Path
from typing import Any

from daq.analysis.iso230_2 import Point, evaluate
from daq.files.points import Choices, read_points_file


def evaluate_file(path: Path, choices: Choices | None = None) -> tuple[dict[str, Any], list[Point]]:
    points, simulated, notes = read_points_file(path, choices)
    document = evaluate(points).document()
    document["notes"] += notes
    return {
        "run_id": None,
        "source": path.name,
        "outcome": "completed",
        "simulated": simulated,
        **document,
        "doubts": [],
    }, points
