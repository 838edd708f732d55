"""Takes the stage through the steps of a positioning test, or follows a machine that makes them."""

import asyncio
import time
from dataclasses import replace
from itertools import accumulate
from typing import Any

from daq.acquisition.station import Station
from daq.alarms import Trouble
from daq.kinds.positioning.plan import PositioningPlan
from daq.kinds.positioning.result import PositioningEvaluator
from daq.kinds.positioning.steps import expand
from daq.runs.procedure import FROM_THE_TOP, Announce, Procedure, UnconnectedProcedure
from daq.runs.recording import Recording
from daq.runs.unconnected import route
from daq.store.records import CLOSURE


class Positioning(Procedure[PositioningPlan, PositioningEvaluator]):
    def __init__(self, plan: PositioningPlan, station: Station, recording: Recording) -> None:
        super().__init__(plan, station, recording)
        self._program = program = expand(plan, self.settings, closes=self.connected)
        self._next = max((point.step + 1 for point in self.evaluator.points), default=0)
        self._closure_due = False
        self._warmups_left = 0 if self._next else program.warmup_cycles
        self._step_s = program.duration_s() / len(program.steps)
        self._points_before = list(accumulate((not step.reference for step in program.steps), initial=0))

    @property
    def done(self) -> int:
        return self._points_before[self._next]

    def progress(self) -> dict[str, Any]:
        steps = self._program.steps
        step = steps[min(self._next, len(steps) - 1)]
        return {
            "points_done": self.done,
            "points_total": self.total,
            "progress": self._next / len(steps),
            "remaining_s": round((len(steps) - self._next) * self._step_s, 1),
            "cycle": step.cycle,
            "target_mm": step.target_mm,
        }

    async def prepare(self, announce: Announce) -> None:
        if self._next == len(self._program.steps) or (self.checked and self.station.laser.zeroed):
            return
        self._repeat_group()
        await self.check_optics(announce)
        while self._warmups_left:
            announce("warming_up")
            for end_mm in reversed(self._program.reach_mm):
                await self.measuring.move(end_mm)
            self._warmups_left -= 1
        announce("zeroing")
        datum = self._program.datum
        await self.measuring.approach(datum.commanded_mm, datum.direction)
        await self.measuring.zero(datum.target_mm)

    async def perform(self) -> None:
        first, started_s = self._next, time.monotonic()
        await self._close()
        for number, step in enumerate(self._program.steps[first:], first):
            if step.run_up or number == first:
                await self.measuring.move(self._program.run_up_mm(step))
            await self.measuring.move(step.commanded_mm)
            window = await self.measuring.calm_average()
            point = self.measuring.point(
                self.recording, window, number, step.target_mm, step.cycle, step.direction
            )
            self._next, self._closure_due = number + 1, self._program.closes_after(number)
            self._step_s += ((time.monotonic() - started_s) / (self._next - first) - self._step_s) / 4
            await asyncio.shield(self.recording.add_point(replace(point, reference=step.reference)))
            await self._close()

    async def _close(self) -> None:
        """Return to the datum if that is due. It is no step of its own, and takes the number of the one before."""
        if not (self._closure_due and self.station.laser.zeroed):
            return
        datum, number, since_s = self._program.datum, self._next - 1, time.monotonic()
        await self.measuring.approach(datum.commanded_mm, datum.direction)
        if self._next == len(self._program.steps):
            await self.measuring.outwait_sensors(since_s)
        window, cycle = await self.measuring.calm_average(), self._program.steps[number].cycle
        point = self.measuring.point(self.recording, window, number, datum.target_mm, cycle, datum.direction)
        self._closure_due = False
        closure = replace(point, reference=True, conditions=point.conditions | {CLOSURE: True})
        await asyncio.shield(self.recording.add_point(closure))

    def _repeat_group(self) -> None:
        """The points of one cycle must share one datum."""
        steps, points = self._program.steps, self.evaluator.points
        step, self._closure_due = steps[self._next], False
        self._next = next(i for i, other in enumerate(steps) if other.group == step.group)
        if not points:
            return
        stale = [point for point in points if point.step >= self._next]
        for point in stale:
            self.recording.supersede(point)
        count = sum(point.counts for point in stale)
        message = (
            f"the laser is zeroed again at {self._program.datum.target_mm:g} mm and cycle {steps[self._next].cycle} "
            f"begins anew; points set aside and measured again: {count}. "
            "What the stage has drifted so far is lost, and the uncertainty will allow for that"
        )
        self.station.alarms.emit(
            "warning", "cycle_repeated", message, first_step=self._next, superseded=count
        )


class UnconnectedPositioning(UnconnectedProcedure[PositioningPlan, PositioningEvaluator], Positioning):
    def __init__(self, plan: PositioningPlan, station: Station, recording: Recording) -> None:
        super().__init__(plan, station, recording)
        self._step_s += (
            route.hold_s(station.rig, self.settings) - self.settings.dwell_s - self.settings.average_s
        )

    async def prepare(self, announce: Announce) -> None:
        # A program has gone on through the pause, and an operator has waited.
        waited = self.measuring.by_operator and self.checked and self.station.laser.zeroed
        if waited or self._next == len(self._program.steps):
            return
        self._repeat_group()
        announce("waiting_for_machine")
        datum = self._program.datum
        await self.measuring.find_datum(datum.target_mm, datum.direction, self._where_to_start(), self._next)
        await self.measuring.depart(datum.target_mm)
        self.checked = True

    async def perform(self) -> None:
        for number, step in enumerate(self._program.steps[self._next :], self._next):
            await self.measuring.arrive(step.target_mm, step.direction, step.run_up)
            window = await self.measuring.average()
            point = self.measuring.point(
                self.recording, window, number, step.target_mm, step.cycle, step.direction
            )
            point = replace(point, reference=step.reference)
            self._next = number + 1
            # The machine does not wait for a slow disk, so neither can we.
            stored = self.recording.add_point(point)
            try:
                await self.measuring.depart(step.target_mm)
            except Trouble:
                self.recording.supersede(point)
                self._next = number
                raise
            if self._next == len(self._program.steps):
                await asyncio.shield(stored)

    def _where_to_start(self) -> str:
        if not self._next:
            return FROM_THE_TOP
        step = next(step for step in self._program.steps[self._next :] if not step.reference)
        alike = self.plan.sequence == "standard"
        part = f"cycle {step.cycle}" if alike else f"target {step.target_mm:.10g} mm"
        text = f"to go on with {part}, start the program of `dmi gcode PLAN.toml --from-step {self._next}`"
        return f"{text} (the whole program will also do, if you stop it when the run ends)" if alike else text
