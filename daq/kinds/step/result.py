"""The result of a minimum incremental step test, and its evaluation."""

from daq.analysis.step import smallest, staircase
from daq.config.rig import Defaults, Rig
from daq.kinds._dynamic import result as dynamic
from daq.kinds._dynamic.result import FEWEST_SAMPLES, SHORTEST_S
from daq.kinds.step.plan import StepPlan
from daq.results.run import Record, Result, Trace
from daq.runs.capture import Capture
from daq.store.records import Run

_FEWEST_STEPS = 10


class StepsOneWay(Record):
    steps: int
    mean_nm: float
    s_nm: float
    failed: list[str]
    passed: bool


class StepSize(Record):
    step_nm: float
    jitter_nm: float
    up: StepsOneWay
    down: StepsOneWay
    reversal_nm: float
    dropped: int
    one_way: bool
    two_way: bool
    samples: int
    trace: Trace


class SmallestStep(dynamic.Figures):
    one_way_nm: float | None
    two_way_nm: float | None
    sizes: list[StepSize]


class StepResult(Result):
    step: SmallestStep | None = None


class StepEvaluator(dynamic.DynamicEvaluator[StepSize]):
    def reduced(self, capture: Capture) -> StepSize:
        notes, values_nm = capture.notes, capture.deviations_nm
        samples = max(2, round(notes["average_s"] * capture.rate_hz))
        plateaus = [values_nm[max(0, end - samples) : end] for end in notes["ends"]]
        error_nm = max(capture.board_error_nm(end - samples, end) for end in notes["ends"])
        self.must_resolve(capture, notes["step_nm"], error_nm, f"steps of {notes['step_nm']:g} nm")
        trace = dynamic.trace(values_nm - plateaus[0].mean(), capture.rate_hz)
        return StepSize(**staircase(plateaus, notes["step_nm"]), samples=samples, trace=trace)

    def evaluate(self, run: Run, rig: Rig) -> StepResult:
        if not (sizes := self.in_order()):
            return StepResult(step=None, departures=dynamic.NO_RECORDS)
        plan, judged = StepPlan.model_validate(run.plan), [dict(size) for size in sizes]
        found = SmallestStep(
            position_mm=plan.position_mm,
            basis=dynamic.BASIS,
            one_way_nm=smallest(judged, "one_way"),
            two_way_nm=smallest(judged, "two_way"),
            sizes=sizes,
        )
        own = _departures(found, plan, plan.settings(rig.defaults))
        return StepResult(step=found, **self.remarks(own, rig))


def _departures(found: SmallestStep, plan: StepPlan, settings: Defaults) -> dynamic.Departures:
    sizes = found.sizes
    if len(sizes) < len(plan.steps_nm):
        yield "incomplete", f"Only {len(sizes)} of {len(plan.steps_nm)} step sizes were measured."
    if (fewest := min(size.down.steps for size in sizes)) < _FEWEST_STEPS:
        yield "few_steps", f"A direction is judged on {fewest} steps; the method asks for {_FEWEST_STEPS}."
    if settings.average_s < 2 * settings.dwell_s:
        advice = "raise average_s or lower dwell_s"
        yield "average_short", f"The method averages for at least twice the wait; {advice}."
    if sizes[0].samples < FEWEST_SAMPLES or settings.average_s < SHORTEST_S:
        has = f"The jitter comes from records of {sizes[0].samples} samples in {settings.average_s:g} s"
        yield "record_short", f"{has}; the method asks for more than 100, and at least 0.25 s."
    if sizes[0].one_way:
        yield (
            "smallest_passed",
            "The smallest step that was tried passed, so the stage may make smaller ones.",
        )
    for name, least_nm, failed in (
        ("one-way", found.one_way_nm, [size.step_nm for size in sizes if not size.one_way]),
        ("two-way", found.two_way_nm, [size.step_nm for size in sizes if not size.two_way]),
    ):
        if least_nm and failed and failed[-1] > least_nm:
            yield (
                "larger_failed",
                f"Steps of {failed[-1]:g} nm failed the {name} test, though smaller ones passed.",
            )
