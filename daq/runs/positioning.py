"""The ISO 230-2 procedure."""

import asyncio
import time
from collections.abc import Callable
from typing import Any

from daq.acquisition.samples import Window
from daq.alarms import Alarm, Effect, Trouble
from daq.config.rig import LASER
from daq.metrology.compensation import NM_PER_MM, Breakdown
from daq.runs.measuring import Measuring
from daq.runs.program import Program, Step
from daq.runs.recording import Recording
from daq.store.records import MeasuredPoint


class Positioning:
    """`perform` may be cancelled at any moment and called again; it goes on from what has been recorded."""

    def __init__(
        self,
        program: Program,
        measuring: Measuring,
        recording: Recording,
        announce: Callable[[MeasuredPoint], None],
    ) -> None:
        self._program = program
        self._measuring = measuring
        self._station = measuring.station
        self._recording = recording
        self._announce = announce
        self._next = max((point.step + 1 for point in recording.points if not point.superseded), default=0)
        self._warmups_left = 0 if recording.points else program.warmup_cycles
        self._checked = False
        self._step_s = program.duration_s() / len(program.steps)

    def progress(self) -> dict[str, Any]:
        steps = self._program.steps
        step = steps[min(self._next, len(steps) - 1)]
        return {
            "points_done": self._next,
            "points_total": len(steps),
            "progress": self._next / len(steps),
            "remaining_s": round((len(steps) - self._next) * self._step_s, 1),
            "cycle": step.cycle,
            "target_mm": step.target_mm,
        }

    async def prepare(self, announce: Callable[[str], None]) -> None:
        if self._next == len(self._program.steps) or (self._checked and self._station.laser.zeroed):
            return
        self._repeat_group()
        if not self._checked:
            announce("checking")
            await self._measuring.check_optics(self._program.reach_mm)
            self._checked = True
        while self._warmups_left:
            announce("warming_up")
            for end_mm in reversed(self._program.reach_mm):
                await self._measuring.move(end_mm)
            self._warmups_left -= 1
        announce("zeroing")
        datum = self._program.datum
        await self._measuring.approach(datum.target_mm, datum.direction)
        await self._measuring.zero(datum.target_mm)

    async def perform(self) -> None:
        first, started_s = self._next, time.monotonic()
        for number, step in enumerate(self._program.steps[first:], first):
            if step.run_up or number == first:
                await self._measuring.move(self._program.run_up_mm(step))
            await self._measuring.move(step.target_mm)
            point = self._point(number, step, await self._measuring.average())
            self._next = number + 1
            self._step_s += ((time.monotonic() - started_s) / (self._next - first) - self._step_s) / 4
            await self._record(point)

    async def _record(self, point: MeasuredPoint) -> None:
        stored = self._recording.add_point(point)
        stored.add_done_callback(lambda _: self._announce(point))
        await asyncio.shield(stored)

    def _repeat_group(self) -> None:
        """The points of one cycle must share one datum."""
        steps = self._program.steps
        step = steps[self._next]
        self._next = next(i for i, other in enumerate(steps) if other.group == step.group)
        if self._recording.points:
            count = self._recording.supersede(self._next)
            message = (
                f"the laser is zeroed again at {self._program.datum.target_mm:g} mm and the test goes on from "
                f"cycle {steps[self._next].cycle} at {steps[self._next].target_mm:g} mm; {count} points are set "
                "aside and measured again. The stage's scatter at the datum shifts all later points alike"
            )
            self._station.alarms.emit(
                "warning", "cycle_repeated", message, first_step=self._next, superseded=count
            )

    def _point(self, number: int, step: Step, window: Window) -> MeasuredPoint:
        if not self._station.laser.zeroed:
            raise Trouble(Alarm("not_zeroed", LASER, "the laser has lost its datum", Effect.PAUSE))
        mean = window.average.breakdown()
        self._station.agreement.require(mean.position_mm, step.target_mm)
        return MeasuredPoint(
            first_sample=self._recording.sample(window.first),
            samples=window.average.samples,
            time_s=self._recording.time_s(window.start_s),
            duration_s=window.duration_s,
            step=number,
            target_mm=step.target_mm,
            cycle=step.cycle,
            direction=step.direction,
            range_nm=self._measuring.range_nm(window),
            alarms=self._measuring.alarms_of(window),
            **compensated_fields(mean, step.target_mm),
        )


def compensated_fields(mean: Breakdown, target_mm: float) -> dict[str, Any]:
    """The fields of a point that depend on the compensation."""
    return {
        "deviation_nm": (mean.position_mm - target_mm) * NM_PER_MM,
        "index_nm": mean.index_nm,
        "dead_path_nm": mean.dead_path_nm,
        "loop_nm": mean.loop_nm,
        "scale_nm": mean.scale_nm,
    }
