"""The result of a positioning test, and its evaluation."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import groupby
from typing import Any

from pydantic import Field

from daq.analysis.doubt import PARAMETERS, Doubt
from daq.analysis.doubt_list import INCOMPLETE_RUN, SLIPPED, budget_doubts, short_test
from daq.analysis.drift import without_drift
from daq.analysis.iso230_2 import Evaluation, Point, evaluate
from daq.budget.document import after_run, with_doubts
from daq.budget.verdict import verdict_document
from daq.config.rig import Rig
from daq.doubts.checks import check_run
from daq.kinds.positioning.applied_table import Verification, verification
from daq.kinds.positioning.plan import PositioningPlan
from daq.results.run import Record, Remark, Result
from daq.results.uncertainty import Uncertainty, Verdict
from daq.runs.evaluator import Evaluator
from daq.store.records import MeasuredPoint, Run

_TABLE = "The commanded positions were corrected by a table. The results hold only with that table in force."
_NOT_REDUCED = "The positions are not reduced to 20 °C, since the rig has no [scale]."
_CORRECTED = (
    "The drift seen on returning to the datum was removed. That hides the stage's own drift as well as the "
    "set-up's, and adds its scatter at the datum. The uncertainty and the verdict are those of the result as measured."
)


class AtTarget(Record):
    target_mm: float
    n_up: int
    n_down: int
    mean_up_nm: float | None
    mean_down_nm: float | None
    mean_nm: float | None
    s_up_nm: float | None
    s_down_nm: float | None
    R_up_nm: float | None
    R_down_nm: float | None
    B_nm: float | None
    R_nm: float | None


class SuspectReading(Record):
    target_mm: float
    cycle: int
    direction: str
    deviation_nm: float
    excess_nm: float
    message: str


class Statistics(Record):
    """What follows from the points alone."""

    iso230_2: dict[str, float | None] = Field(description="The parameters, such as A_nm and R_up_nm")
    sampling: dict[str, list[float] | None] = Field(
        {}, description="For each R, the 95 % interval of what very many approaches would give"
    )
    vdi3441: dict[str, Any] = Field({}, description="By formulas that are unconfirmed")
    outliers: list[SuspectReading] = Field([], description="Every parameter includes them")
    notes: list[Remark] = Field([], description="What to know when reading the figures")
    targets: list[AtTarget] = []
    departures: list[Remark] = []


class DriftCorrected(Statistics):
    visits: list[list[float]] = Field(
        description="The time in s and the deviation in nm of each visit to the datum"
    )
    drift_range_nm: float | None
    note: str


class PositioningResult(Statistics, Result):
    uncertainty: Uncertainty | None = None
    verdict: Verdict | None = None
    drift_corrected: DriftCorrected | None = None
    verification: Verification | None = None


def kept_points(points: Sequence[MeasuredPoint]) -> list[Point]:
    return [Point(p.target_mm, p.cycle, p.direction, p.deviation_nm) for p in points if p.counts]


class PositioningEvaluator(Evaluator):
    def __init__(self) -> None:
        self._points: dict[int, MeasuredPoint] = {}

    @property
    def points(self) -> list[MeasuredPoint]:
        """Without those that were set aside."""
        return [point for point in self._points.values() if not point.superseded]

    def add(self, point: MeasuredPoint) -> None:
        self._points[point.first_sample] = point

    def evaluate(self, run: Run, rig: Rig) -> PositioningResult:
        plan = PositioningPlan.model_validate(run.plan)
        measured = [point for point in self.points if point.counts]
        evaluation, uncertainty = _evaluate(plan, kept_points(measured)), None
        document, values_nm = evaluation.document(), asdict(evaluation.parameters)
        doubts = list(_of_the_test(run, rig, plan, evaluation))
        if measured:
            budget = after_run(rig, run, evaluation, measured)
            expanded_nm = {key: budget[f"U_{key}"] for key in values_nm}
            doubts = [*check_run(rig, self.points, values_nm, expanded_nm), *doubts, *budget_doubts(budget)]
            uncertainty = with_doubts(budget, doubts)
        document["departures"] += [
            {"code": SLIPPED, "message": one.message} for one in doubts if one.code == SLIPPED
        ]
        if plan.table:
            document["departures"].append({"code": "table_applied", "message": _TABLE})
        if measured and rig.scale is None:
            document["departures"].append({"code": "not_reduced", "message": _NOT_REDUCED})
        verdict = None
        if limits := plan.specification:
            verdict = verdict_document(limits.limits_nm, limits.guard_band, values_nm, uncertainty, doubts)
        return PositioningResult(
            **document,
            doubts=doubts,
            uncertainty=uncertainty,
            verdict=verdict,
            drift_corrected=self._corrected(plan) if plan.drift_correction else None,
            verification=plan.table and verification(plan.table, plan.targets, plan.ways, values_nm),
        )

    def _corrected(self, plan: PositioningPlan) -> DriftCorrected:
        """Each cycle, or in the step cycle each target, lies between visits that share its datum."""
        corrected: list[Point] = []
        for _, group in groupby(self.points, key=lambda point: point.datum):
            points = list(group)
            visits = [(point.time_s, point.deviation_nm) for point in points if point.reference]
            times_s = [point.time_s for point in points if point.counts]
            corrected += without_drift(kept_points(points), times_s, visits or [(0.0, 0.0)])
        visits_nm = [point.deviation_nm for point in self.points if point.reference]
        return DriftCorrected(
            **_evaluate(plan, corrected).document(),
            visits=[[point.time_s, point.deviation_nm] for point in self.points if point.reference],
            drift_range_nm=max(visits_nm) - min(visits_nm) if visits_nm else None,
            note=_CORRECTED,
        )


def _evaluate(plan: PositioningPlan, points: Sequence[Point]) -> Evaluation:
    return evaluate(points, plan.targets, step_cycle=plan.sequence == "step")


def _of_the_test(run: Run, rig: Rig, plan: PositioningPlan, evaluation: Evaluation) -> Iterator[Doubt]:
    """Where the numbers may be right, and still are no ground for a decision."""
    if run.outcome != "completed":
        yield INCOMPLETE_RUN
    if rig.examples:
        message = f"The rig file lists these as still holding example values: {', '.join(rig.examples)}."
        yield Doubt("example_values", message, "no_verdict", list(PARAMETERS))
    limits, codes = plan.specification, [one.code for one in evaluation.departures]
    yield from short_test(codes, limits.limits_nm, limits.accept_short_test) if limits else ()
