"""The result document of a file of points."""

from pathlib import Path
from typing import Any

from daq.analysis.iso230_2 import Point, evaluate
from daq.files.points import read_points_table


def evaluate_file(path: Path) -> tuple[dict[str, Any], list[Point]]:
    points, simulated, caution = read_points_table(path)
    document = evaluate(points).document()
    if caution:
        document["notes"].append({"code": "untested_format", "message": caution})
    return {
        "run_id": None,
        "source": path.name,
        "outcome": "completed",
        "simulated": simulated,
        **document,
        "doubts": [],
    }, points
