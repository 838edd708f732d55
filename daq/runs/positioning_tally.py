"""The evaluation of an ISO 230-2 run: parameters, uncertainty, verdict, and the same with drift removed."""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import groupby
from typing import Any

from daq.analysis.drift import without_drift
from daq.analysis.iso230_2 import Evaluation, Point, evaluate
from daq.analysis.slips import steps_by_whole_cycles
from daq.budget.document import after_run
from daq.budget.verdict import VOIDING_ALARMS, verdict_document
from daq.config.rig import Rig
from daq.runs.applied_table import verification
from daq.store.records import MeasuredPoint, Run

_SLIPPED = (
    "Repeated approaches differ by whole cycles of the laser, so it seems to have lost count unnoticed. "
    "Do not use this result; measure again."
)
_TABLE = "The commanded positions were corrected by a table. The results hold only with that table in force."
_CORRECTED = (
    "The drift seen on returning to the datum was removed. That hides the stage's own drift as well as the "
    "set-up's, and adds its scatter at the datum. The uncertainty and the verdict are those of the result as measured."
)


def kept_points(points: Sequence[MeasuredPoint]) -> list[Point]:
    return [Point(p.target_mm, p.cycle, p.direction, p.deviation_nm) for p in points if p.counts]


class PositioningTally:
    def __init__(self) -> None:
        self._points: dict[int, MeasuredPoint] = {}

    @property
    def points(self) -> list[MeasuredPoint]:
        """Without those that were set aside."""
        return [point for point in self._points.values() if not point.superseded]

    def add(self, point: MeasuredPoint) -> None:
        self._points[point.first_sample] = point

    def evaluate(self, run: Run, rig: Rig) -> dict[str, Any]:
        measured = [point for point in self.points if point.counts]
        evaluation, uncertainty = _evaluate(run, kept_points(measured)), None
        if measured:
            duration_s = measured[-1].time_s + measured[-1].duration_s - measured[0].time_s
            conditions = [point.conditions for point in measured]
            when = (run.started_at.date(), duration_s, run.plan["average_s"])
            uncertainty = after_run(rig, evaluation, kept_points(measured), conditions, *when)
        document = evaluation.document()
        if slipped := steps_by_whole_cycles(kept_points(measured), rig.laser.wavelength_nm / rig.laser.fold):
            document["departures"].append({"code": "count_slipped", "message": _SLIPPED})
        if run.plan.get("table"):
            document["departures"].append({"code": "table_applied", "message": _TABLE})
        doubt = doubt_of(run, rig, measured, slipped)
        return {
            **document,
            "uncertainty": uncertainty,
            "verdict": _verdict(run, evaluation, uncertainty, doubt),
            "drift_corrected": self._corrected(run) if run.plan.get("drift_correction") else None,
            "verification": verification(run.plan, asdict(evaluation.parameters)),
        }

    def _corrected(self, run: Run) -> dict[str, Any]:
        """Each cycle, or in the step cycle each target, lies between visits that share its datum."""
        corrected: list[Point] = []
        for _, group in groupby(self.points, key=lambda point: point.conditions["datum"]):
            points = list(group)
            visits = [(point.time_s, point.deviation_nm) for point in points if point.reference]
            times_s = [point.time_s for point in points if point.counts]
            corrected += without_drift(kept_points(points), times_s, visits or [(0.0, 0.0)])
        visits_nm = [point.deviation_nm for point in self.points if point.reference]
        return {
            **_evaluate(run, corrected).document(),
            "visits": [[point.time_s, point.deviation_nm] for point in self.points if point.reference],
            "drift_range_nm": max(visits_nm) - min(visits_nm) if visits_nm else None,
            "note": _CORRECTED,
        }


def _evaluate(run: Run, points: Sequence[Point]) -> Evaluation:
    return evaluate(points, run.plan["targets_mm"], step_cycle=run.plan["sequence"] == "step")


def doubt_of(run: Run, rig: Rig, points: Sequence[MeasuredPoint], slipped: bool) -> str:
    """Why no verdict can be given, whatever the numbers."""
    if slipped:
        return "the laser seems to have lost count"
    if run.outcome != "completed":
        return "the run is incomplete"
    # Reprocessing without the refractometer is the remedy for its alarm.
    voiding = set(VOIDING_ALARMS) - (set() if rig.refractometer else {"refractometer_disagrees"})
    alarms = sorted({code for point in points for code in point.alarms} & voiding)
    return f"points were taken under the alarm {' and '.join(alarms)}" if alarms else ""


def _verdict(
    run: Run, evaluation: Evaluation, uncertainty: dict[str, Any] | None, doubt: str
) -> dict[str, Any] | None:
    if not (specification := run.plan.get("specification")):
        return None
    limits_nm = {key: limit for key, limit in specification.items() if key != "guard_band"}
    return verdict_document(
        limits_nm, specification["guard_band"], asdict(evaluation.parameters), uncertainty, doubt
    )
