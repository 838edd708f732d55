"""The procedures for a stage with no connection."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from daq.alarms import Trouble
from daq.runs import route
from daq.runs.drift import DriftTest
from daq.runs.plan import DriftPlan, PositioningPlan
from daq.runs.positioning import Positioning
from daq.runs.recording import Recording
from daq.runs.watching import Watching

_FROM_THE_TOP = "start the machine's program from its top"


class WatchedPositioning(Positioning):
    def __init__(self, plan: PositioningPlan, watching: Watching, recording: Recording) -> None:
        super().__init__(plan, watching, recording)
        self.watching = watching
        self._alike = plan.sequence == "standard"
        settings = watching.settings
        self._step_s += route.hold_s(self._station.rig, settings) - settings.dwell_s - settings.average_s

    def progress(self) -> dict[str, Any]:
        return super().progress() | {"instruction": self.watching.instruction}

    async def prepare(self, announce: Callable[[str], None]) -> None:
        # A program has gone on through the pause, and an operator has waited.
        waited = self.watching.by_operator and self._checked and self._station.laser.zeroed
        if waited or self._next == len(self._program.steps):
            return
        self._repeat_group()
        announce("waiting_for_machine")
        datum = self._program.datum
        await self.watching.find_datum(datum.target_mm, datum.direction, self._where_to_start(), self._next)
        await self.watching.depart(datum.target_mm)
        self._checked = True

    async def perform(self) -> None:
        for number, step in enumerate(self._program.steps[self._next :], self._next):
            await self.watching.arrive(step.target_mm, step.direction, step.run_up)
            window = await self.watching.average()
            point = self.watching.point(
                self._recording, window, number, step.target_mm, step.cycle, step.direction
            )
            point = replace(point, reference=step.reference)
            self._next = number + 1
            # The machine does not wait for a slow disk, so neither can we.
            stored = self._recording.add_point(point)
            try:
                await self.watching.depart(step.target_mm)
            except Trouble:
                self._recording.supersede(point)
                self._next = number
                raise
            if self._next == len(self._program.steps):
                await asyncio.shield(stored)

    def _where_to_start(self) -> str:
        if not self._next:
            return _FROM_THE_TOP
        step = next(step for step in self._program.steps[self._next :] if not step.reference)
        part = f"cycle {step.cycle}" if self._alike else f"target {step.target_mm:.10g} mm"
        text = f"to go on with {part}, start the program of `dmi gcode PLAN.toml --from-step {self._next}`"
        return text + " (the whole program will also do, if you stop it when the run ends)" * self._alike


class WatchedDrift(DriftTest):
    def __init__(self, plan: DriftPlan, watching: Watching, recording: Recording) -> None:
        super().__init__(plan, watching, recording)
        self.watching = watching

    def progress(self) -> dict[str, Any]:
        return super().progress() | {"instruction": self.watching.instruction}

    async def prepare(self, announce: Callable[[str], None]) -> None:
        announce("waiting_for_machine")
        await self.watching.find_datum(self._plan.position_mm, "up", _FROM_THE_TOP, 0)

    def _stood_still(self, since_s: float) -> bool:
        """Nothing brings the axis back, so all that follows a move would count as drift."""
        assert self.watching.rest
        if self.watching.rest.left_s < math.inf:
            raise self.watching.astray("left_early", "the axis moved during the drift test")
        return True
