"""What a report needs, gathered from a stored run or from a file."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from daq.acquisition.compensator import Compensator, Reading
from daq.analysis.points import Point
from daq.config.lab import Lab
from daq.config.rig import Rig
from daq.imports.evaluating import Request, evaluate
from daq.kinds import kind_named
from daq.runs.stored import StoredRun
from daq.store.damage import Damaged, Pruned
from daq.store.digest import raw_digest
from daq.store.queries import Archive
from daq.views.calibration import due_dates
from daq.views.plotted import Plotted
from daq.views.report import Report
from daq.views.thinning import Pair, Thinned

_CORRECTIONS = ("dead_path_nm", "loop_nm", "scale_nm")

NO_DIGEST = "None, because"


def report_of_file(path: Path, lab: Lab | None = None, request: Request | None = None) -> Report:
    result, points = evaluate(path, request or Request())
    return Report(result, points, lab=lab or Lab(), digest=hashlib.sha256(path.read_bytes()).hexdigest())


def report_of_run(archive: Archive, stored: StoredRun, lab: Lab | None = None) -> Report:
    if stored.run.imported:
        points = [Point(p.target_mm, p.cycle, p.direction, p.deviation_nm) for p in stored.points()]
        return Report(stored.result, points, lab=lab or Lab(), digest=stored.result["imported"]["sha256"])
    report = Report(
        result=stored.result,
        points=(),
        environment=_environment(archive, stored),
        events=[event.document() for event in archive.events(stored.run.run_id)],
        rig=stored.rig.model_dump(exclude_none=True),
        lab=lab or Lab(),
        digest=_digest(archive, stored.run.run_id),
        # Not the revision's: a later calibration must not hide that the one before it had run out.
        calibration_due=due_dates(Rig.model_validate(stored.run.config)),
    )
    return with_points(report, stored)


def _digest(archive: Archive, run_id: str) -> str:
    """The result was worked out while the samples were whole, so it holds without them."""
    try:
        return raw_digest(archive, run_id)
    except (Damaged, Pruned) as error:
        return f"{NO_DIGEST} {str(error).partition(';')[0]}."


def with_points(report: Report, stored: StoredRun) -> Report:
    """The report with what its view plots of the run's points."""
    logs: defaultdict[str, Thinned] = defaultdict(Thinned)
    plotted = Plotted(kind_named(stored.run.kind).view.points_against)
    for point in stored.points():
        if point.counts:
            plotted.add(point)
            for key in _CORRECTIONS:
                logs[key].add(point.time_s, getattr(point, key))
    return replace(plotted.added_to(report), environment={**report.environment, **_pairs(logs)})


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
