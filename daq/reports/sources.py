"""What a report needs, gathered from a stored run or from a file."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from daq.acquisition.compensator import Compensator, Reading
from daq.config.lab import Lab
from daq.config.rig import Rig
from daq.files.results import evaluate_file
from daq.reports.calibration import due_dates
from daq.reports.model import Report
from daq.reports.thinning import Pair, Thinned
from daq.runs.drift_tally import uncompensated_nm
from daq.runs.positioning_tally import kept_points
from daq.runs.stored import StoredRun
from daq.store.digest import raw_digest
from daq.store.queries import Archive
from daq.store.records import MeasuredPoint

_CORRECTIONS = ("dead_path_nm", "loop_nm", "scale_nm")


def report_of_file(path: Path, lab: Lab | None = None) -> Report:
    result, points = evaluate_file(path)
    return Report(result, points, lab=lab or Lab(), digest=hashlib.sha256(path.read_bytes()).hexdigest())


def report_of_run(archive: Archive, stored: StoredRun, lab: Lab | None = None) -> Report:
    report = Report(
        result=stored.result,
        points=(),
        environment=_environment(archive, stored),
        events=[event.document() for event in archive.events(stored.run.run_id)],
        rig=stored.rig.model_dump(exclude_none=True),
        lab=lab or Lab(),
        digest=raw_digest(archive, stored.run.run_id),
        # Not the revision's: a later calibration must not hide that the one before it had run out.
        calibration_due=due_dates(Rig.model_validate(stored.run.config)),
    )
    return _with_windows(report, stored) if stored.run.kind == "drift" else _with_points(report, stored)


def _with_points(report: Report, stored: StoredRun) -> Report:
    kept = [point for point in stored.points() if point.counts]
    corrections: defaultdict[str, Thinned] = defaultdict(Thinned)
    for point in kept:
        _add_corrections(corrections, point)
    return replace(
        report, points=kept_points(kept), environment={**report.environment, **_pairs(corrections)}
    )


def _with_windows(report: Report, stored: StoredRun) -> Report:
    """A drift test may have millions, so none is kept."""
    corrections: defaultdict[str, Thinned] = defaultdict(Thinned)
    traces: defaultdict[str, Thinned] = defaultdict(Thinned)
    breaks_s: list[Pair] = []
    last = None
    for point in stored.points():
        _add_corrections(corrections, point)
        traces["compensated_nm"].add(point.time_s, point.deviation_nm)
        traces["uncompensated_nm"].add(point.time_s, uncompensated_nm(point))
        if last and last.cycle != point.cycle:
            breaks_s.append((last.time_s, point.time_s))
        last = point
    environment = {**report.environment, **_pairs(corrections)}
    return replace(report, environment=environment, traces=_pairs(traces), breaks_s=breaks_s)


def _add_corrections(logs: Mapping[str, Thinned], point: MeasuredPoint) -> None:
    for key in _CORRECTIONS:
        logs[key].add(point.time_s, getattr(point, key))


def _environment(archive: Archive, stored: StoredRun) -> dict[str, list[Pair]]:
    compensator = Compensator(stored.rig)
    logs = {key: Thinned() for key in (*stored.rig.sensors, "air_index")}
    for row in archive.readings(stored.run.run_id):
        for key, value in compensator.update(Reading(row["instrument"], row["time_s"], row["raw"])).items():
            logs[key].add(row["time_s"], value)
        if compensator.conditions:
            logs["air_index"].add(row["time_s"], compensator.conditions.equation_index)
    return _pairs(logs)


def _pairs(logs: Mapping[str, Thinned]) -> dict[str, list[Pair]]:
    return {key: pairs for key, log in logs.items() if (pairs := log.pairs())}
