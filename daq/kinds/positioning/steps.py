"""A positioning plan as a list of steps, so that every move is known before the first is made."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING

from daq.analysis.iso230_2 import Direction
from daq.config.rig import Defaults
from daq.runs.plan import Leg, require_start, run_up_mm

if TYPE_CHECKING:
    from daq.kinds.positioning.plan import PositioningPlan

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
    closes: bool = True
    """Not on a machine with no connection, whose program may have been written without those moves."""

    @property
    def datum(self) -> Step:
        """The laser is zeroed at the first target, so a run never leaves the range that it tests."""
        return self.steps[0]

    def closes_after(self, number: int) -> bool:
        """Whether the stage returns to the datum after this step, so that a lost cycle shows.

        It does so after each group, unless the plan goes there anyway.
        """
        step, following = self.steps[number], self.steps[number + 1 : number + 2]
        if not self.closes or step.reference:
            return False
        datum = self.datum
        return all(
            one.group != step.group and (one.target_mm, one.direction) != (datum.target_mm, datum.direction)
            for one in following
        )

    @property
    def visits(self) -> list[Step]:
        """Every stop at which a reading is taken."""
        closure = replace(self.datum, reference=True)
        return [one for i, step in enumerate(self.steps) for one in (step, *[closure] * self.closes_after(i))]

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
            place
            for step in self.visits
            for place in ([self.run_up_mm(step), step.target_mm] if step.run_up else [step.target_mm])
        ]
        travel_mm = sum(abs(b - a) for a, b in pairwise(places)) + 2 * self.warmup_cycles * (high - low)
        waiting_s = len(self.visits) * (settings.dwell_s + settings.average_s) + len(places) * _OVERHEAD_S
        return travel_mm / settings.speed_mm_s + waiting_s

    def legs(self, from_step: int) -> Iterator[Leg]:
        """The same moves, for the program of a machine with no connection."""
        steps = self.steps
        starts = {i for i, step in enumerate(steps) if i == 0 or steps[i - 1].group != step.group}
        require_start(from_step, sorted(starts))
        for _ in range(0 if from_step else self.warmup_cycles):
            yield from (Leg("move", end_mm) for end_mm in reversed(self.reach_mm))
        yield Leg("datum", self.datum.target_mm, self.datum.direction)
        for number, step in enumerate(steps[from_step:], from_step):
            if number in starts:
                yield Leg("comment", text=f"step {number} cycle {step.cycle}")
            if step.run_up:
                yield Leg("move", self.run_up_mm(step))
            yield from (Leg("move", step.target_mm), Leg("hold"))
        # Only its leaving shows that the last stop was the one that the program meant.
        yield Leg("move", self.run_up_mm(steps[-1]))


def expand(plan: "PositioningPlan", defaults: Defaults, closes: bool = True) -> Program:
    passes = _step_cycle(plan) if plan.sequence == "step" else _standard_cycle(plan)
    datum, steps = passes[0][0], list[Step]()
    for one_pass in passes:
        visit = replace(datum, cycle=one_pass[0].cycle, group=one_pass[0].group, reference=True)
        # A group may be measured again under a new datum, so each begins with a visit of its own.
        begins_group = not steps or steps[-1].group != visit.group
        steps += [*[visit] * begins_group, *one_pass, visit] if plan.drift_correction else one_pass
    return Program(_corrected(steps, plan), plan.settings(defaults), plan.warmup_cycles, closes)


def _corrected(steps: list[Step], plan: "PositioningPlan") -> tuple[Step, ...]:
    if plan.table is None:
        return tuple(steps)
    targets = plan.targets
    corrections = {
        way: dict(zip(targets, plan.table.corrections_mm(targets, way), strict=True)) for way in plan.ways
    }
    return tuple(replace(step, correction_mm=corrections[step.direction][step.target_mm]) for step in steps)


def _standard_cycle(plan: "PositioningPlan") -> list[list[Step]]:
    targets = plan.targets
    return [
        [
            Step(target, cycle, direction, cycle, run_up=i == 0)
            for i, target in enumerate(targets if direction == "up" else reversed(targets))
        ]
        for cycle in range(1, plan.cycles + 1)
        for direction in plan.ways
    ]


def _step_cycle(plan: "PositioningPlan") -> list[list[Step]]:
    return [
        [
            Step(target, cycle, direction, group, run_up=True)
            for cycle in range(1, plan.cycles + 1)
            for direction in plan.ways
        ]
        for group, target in enumerate(plan.targets)
    ]
