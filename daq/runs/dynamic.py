"""The procedures of the jitter, settle and step tests. Each is a row of captures."""

import asyncio
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

from daq.acquisition.station import Station
from daq.analysis.iso230_2 import Direction
from daq.config.rig import Defaults
from daq.metrology.compensation import NM_PER_MM
from daq.runs.capture import Capturing, Place, require_capture, take_capture
from daq.runs.dynamic_tally import DynamicTally
from daq.runs.measuring import Measuring
from daq.runs.plan import DynamicPlan, JitterPlan, SettlePlan, StepPlan
from daq.runs.program import run_up_mm
from daq.runs.recording import Recording
from daq.runs.watching import Watching

_LEAD_S = 0.05
"""Recorded at rest before a move."""
_MOVE_S = 0.25
"""Allowed for the ramps of a move, and for hearing that it has ended."""


def dynamic_reach_mm(plan: DynamicPlan, defaults: Defaults) -> tuple[float, float]:
    start_mm = run_up_mm(plan.position_mm, _direction(plan), plan.settings(defaults).overrun_mm)
    return min(start_mm, *plan.targets), max(start_mm, *plan.targets)


def require_dynamic(plan: DynamicPlan, station: Station) -> None:
    record_s = _record_s(plan, plan.settings(station.rig.defaults))
    require_capture(station, record_s, moves=not isinstance(plan, JitterPlan))


def _direction(plan: DynamicPlan) -> Direction:
    """The start is approached the way that the test goes on, so that its first move takes up no play."""
    return "down" if isinstance(plan, SettlePlan) and plan.step_mm < 0 else "up"


def _record_s(plan: DynamicPlan, settings: Defaults) -> float:
    if isinstance(plan, JitterPlan):
        return plan.duration_s
    if isinstance(plan, SettlePlan):
        return _LEAD_S + abs(plan.step_mm) / settings.speed_mm_s + _MOVE_S + plan.record_s
    move_s = max(plan.steps_nm) / NM_PER_MM / settings.speed_mm_s + _MOVE_S
    return (2 * plan.steps + 1) * (move_s + settings.dwell_s + settings.average_s)


class _Dynamic(ABC):
    """After a pause the laser is zeroed again, and the record that was cut short is taken anew."""

    def __init__(self, plan: DynamicPlan, measuring: Measuring, recording: Recording) -> None:
        assert isinstance(recording.tally, DynamicTally)
        self._plan = plan
        self._measuring = measuring
        self._recording = recording
        self._tally = recording.tally
        self._checked = False

    def progress(self) -> dict[str, Any]:
        done, total, settings = len(self._tally.records), self._plan.records, self._measuring.settings
        return {
            "points_done": done,
            "points_total": total,
            "progress": done / total,
            "remaining_s": round((total - done) * (_record_s(self._plan, settings) + settings.dwell_s), 1),
            "target_mm": self._plan.position_mm,
        }

    async def prepare(self, announce: Callable[[str], None]) -> None:
        if not self._checked:
            announce("checking")
            await self._measuring.check_optics(dynamic_reach_mm(self._plan, self._measuring.settings))
            self._checked = True
        announce("zeroing")
        await self._approach()
        await self._measuring.zero(self._plan.position_mm)

    async def perform(self) -> None:
        for step in range(self._plan.records):
            if step not in self._tally.records:
                attempt = partial(self._attempt, step)
                await take_capture(self._measuring.station, self._recording, attempt, self._place(step))

    def _place(self, step: int) -> Place:
        return Place(step, self._plan.position_mm, step + 1)

    async def _approach(self) -> None:
        await self._measuring.approach(self._plan.position_mm, _direction(self._plan))

    @abstractmethod
    async def _attempt(self, step: int, capturing: Capturing) -> dict[str, Any]: ...


class JitterTest(_Dynamic):
    _plan: JitterPlan

    async def _attempt(self, step: int, capturing: Capturing) -> dict[str, Any]:
        await capturing.begin()
        await capturing.fill(self._plan.duration_s)
        if capturing.parts and not await self._stood_still(capturing.parts[0].time_s):
            capturing.doubt = "the stage left its target"
        return {}

    async def _stood_still(self, since_s: float) -> bool:
        axis = self._measuring.station.axis
        await axis.next_poll()
        return axis.unrest_s < since_s


class WatchedJitter(JitterTest):
    def __init__(self, plan: JitterPlan, watching: Watching, recording: Recording) -> None:
        super().__init__(plan, watching, recording)
        self.watching = watching

    def progress(self) -> dict[str, Any]:
        return super().progress() | {"instruction": self.watching.instruction}

    async def prepare(self, announce: Callable[[str], None]) -> None:
        announce("waiting_for_machine")
        await self.watching.find_datum(self._plan.position_mm, "up", "start the program from its top", 0)

    async def _stood_still(self, since_s: float) -> bool:
        assert self.watching.rest
        if self.watching.rest.left_s < math.inf:
            raise self.watching.astray("left_early", "the axis moved during the jitter test")
        return True


class SettleTest(_Dynamic):
    _plan: SettlePlan

    def _place(self, step: int) -> Place:
        return Place(step, self._plan.position_mm + self._plan.step_mm, step + 1, _direction(self._plan))

    async def _attempt(self, step: int, capturing: Capturing) -> dict[str, Any]:
        plan = self._plan
        await self._approach()
        await asyncio.sleep(self._measuring.settings.dwell_s)
        await capturing.begin()
        await capturing.hold(_LEAD_S)
        lead = capturing.wanted
        await self._measuring.move(self._place(step).target_mm)
        await capturing.hold(plan.record_s)
        return {"lead": lead, **plan.model_dump(include={"band_nm", "window_s", "criterion", "record_s"})}


class StepTest(_Dynamic):
    _plan: StepPlan

    async def _attempt(self, step: int, capturing: Capturing) -> dict[str, Any]:
        plan, settings = self._plan, self._measuring.settings
        ends: list[int] = []
        step_nm = sorted(plan.steps_nm)[step]
        await self._approach()
        await capturing.begin()
        for level in (*range(plan.steps), *range(plan.steps, -1, -1)):
            if capturing.doubt:
                break
            if ends:
                await self._measuring.move(plan.position_mm + level * step_nm / NM_PER_MM)
            await capturing.hold(settings.dwell_s + settings.average_s)
            ends.append(capturing.wanted)
        return {"step_nm": step_nm, "ends": ends, "average_s": settings.average_s}
