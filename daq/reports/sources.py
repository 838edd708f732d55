"""What a report needs, gathered from a stored run or from a file."""

from collections import defaultdict
from pathlib import Path

from daq.config.sensors import sensor_values
from daq.files.results import evaluate_file
from daq.reports.model import Report
from daq.runs.positioning_tally import kept_points
from daq.runs.stored import StoredRun
from daq.store.queries import Archive

_BINS = 400
_CORRECTIONS = ("dead_path_nm", "loop_nm", "scale_nm")

Pair = tuple[float, float]


def report_of_file(path: Path) -> Report:
    return Report(*evaluate_file(path))


def report_of_run(archive: Archive, stored: StoredRun) -> Report:
    kept = [point for point in stored.points() if point.counts]
    corrections = {key: [(point.time_s, getattr(point, key)) for point in kept] for key in _CORRECTIONS}
    return Report(
        result=stored.result,
        points=kept_points(kept),
        environment=_environment(archive, stored) | corrections,
        events=[event.document() for event in archive.events(stored.run.run_id)],
        rig=stored.rig.model_dump(exclude_none=True),
    )


def _environment(archive: Archive, stored: StoredRun) -> dict[str, list[Pair]]:
    """Days of readings in flat memory: the first, the last, and the lowest and highest of each bin."""
    bin_s = max(archive.extent(stored.run.run_id)[2], 1.0) / _BINS
    ends: dict[str, tuple[Pair, Pair]] = {}
    bins: defaultdict[str, dict[int, tuple[Pair, Pair]]] = defaultdict(dict)
    for row in archive.readings(stored.run.run_id):
        for key, value in sensor_values(stored.rig, row["instrument"], row["raw"]).items():
            if value is not None:
                pair, number = (row["time_s"], value), int(row["time_s"] // bin_s)
                low, high = bins[key].get(number, (pair, pair))
                bins[key][number] = (pair if value < low[1] else low, pair if value > high[1] else high)
                ends[key] = (ends.get(key, (pair,))[0], pair)
    return {
        key: sorted({pair for pairs in (ends[key], *bins[key].values()) for pair in pairs})
        for key in stored.rig.sensors
        if key in ends
    }
