"""A positioning plan as a list of steps, so that every move is known before the first is made."""

from dataclasses import dataclass, replace
from itertools import pairwise

from daq.analysis.iso230_2 import Direction
from daq.config.rig import Defaults
from daq.runs.plan import PositioningPlan

_OVERHEAD_S = 0.1
"""A guess at each move's ramps and settling."""


@dataclass(frozen=True)
class Step:
    target_mm: float
    cycle: int
    direction: Direction
    group: int
    """Steps that are repeated together after the laser lost its count: a cycle, or in the step cycle a target."""
    run_up: bool
    """Whether the stage first goes to the overrun position, to arrive from the right side."""
    reference: bool = False
    """A return to the datum, to see the drift."""
    correction_mm: float = 0.0
    """From the plan's table. The deviation is still counted from the target."""

    @property
    def commanded_mm(self) -> float:
        return round(self.target_mm + self.correction_mm, 9) if self.correction_mm else self.target_mm


@dataclass(frozen=True)
class Program:
    steps: tuple[Step, ...]
    settings: Defaults
    warmup_cycles: int

    @property
    def datum(self) -> Step:
        """The laser is zeroed at the first target, so a run never leaves the range that it tests."""
        return self.steps[0]

    def run_up_mm(self, step: Step) -> float:
        return run_up_mm(step.commanded_mm, step.direction, self.settings.overrun_mm)

    @property
    def reach_mm(self) -> tuple[float, float]:
        """The lowest and highest position, including the run-up that a resumed run may make to any step."""
        places = [place for step in self.steps for place in (step.commanded_mm, self.run_up_mm(step))]
        return min(places), max(places)

    def duration_s(self) -> float:
        settings, (low, high) = self.settings, self.reach_mm
        places = [
            place for step in self.steps for place in [self.run_up_mm(step)] * step.run_up + [step.target_mm]
        ]
        travel_mm = sum(abs(b - a) for a, b in pairwise(places)) + 2 * self.warmup_cycles * (high - low)
        waiting_s = len(self.steps) * (settings.dwell_s + settings.average_s) + len(places) * _OVERHEAD_S
        return travel_mm / settings.speed_mm_s + waiting_s


def run_up_mm(target_mm: float, direction: Direction, overrun_mm: float) -> float:
    return round(target_mm + (-overrun_mm if direction == "up" else overrun_mm), 9)


def expand(plan: PositioningPlan, defaults: Defaults) -> Program:
    passes = _step_cycle(plan) if plan.sequence == "step" else _standard_cycle(plan)
    datum, steps = passes[0][0], list[Step]()
    for one_pass in passes:
        visit = replace(datum, cycle=one_pass[0].cycle, group=one_pass[0].group, reference=True)
        # A group may be measured again under a new datum, so each begins with a visit of its own.
        begins_group = not steps or steps[-1].group != visit.group
        steps += [*[visit] * begins_group, *one_pass, visit] if plan.drift_correction else one_pass
    return Program(_corrected(steps, plan), plan.settings(defaults), plan.warmup_cycles)


def _corrected(steps: list[Step], plan: PositioningPlan) -> tuple[Step, ...]:
    if plan.table is None:
        return tuple(steps)
    targets = plan.targets
    corrections = {
        way: dict(zip(targets, plan.table.corrections_mm(targets, way), strict=True))
        for way in _directions(plan)
    }
    return tuple(replace(step, correction_mm=corrections[step.direction][step.target_mm]) for step in steps)


def _directions(plan: PositioningPlan) -> tuple[Direction, ...]:
    return ("up", "down") if plan.directions == "both" else (plan.directions,)


def _standard_cycle(plan: PositioningPlan) -> list[list[Step]]:
    targets = plan.targets
    return [
        [
            Step(target, cycle, direction, cycle, run_up=i == 0)
            for i, target in enumerate(targets if direction == "up" else reversed(targets))
        ]
        for cycle in range(1, plan.cycles + 1)
        for direction in _directions(plan)
    ]


def _step_cycle(plan: PositioningPlan) -> list[list[Step]]:
    return [
        [
            Step(target, cycle, direction, group, run_up=True)
            for cycle in range(1, plan.cycles + 1)
            for direction in _directions(plan)
        ]
        for group, target in enumerate(plan.targets)
    ]
