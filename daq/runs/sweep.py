"""The sweep: one move at constant speed, of which every sample is kept."""

import asyncio
from collections.abc import Callable
from typing import Any

from daq.acquisition.station import Station
from daq.analysis.sweep import LEAST_SAMPLES
from daq.config.rig import Defaults
from daq.runs.capture import Capturing, Place, require_capture, take_capture
from daq.runs.measuring import Measuring
from daq.runs.plan import SweepPlan
from daq.runs.recording import Recording
from daq.runs.states import Refused
from daq.runs.sweep_tally import SweepTally

_RAMPS_S = 1.0
"""What a record is allowed for the ramps and for the controller to say that it has arrived."""


def sweep_reach_mm(plan: SweepPlan, defaults: Defaults) -> tuple[float, float]:
    return min(plan.ends_mm), max(plan.ends_mm)


def require_sweep(plan: SweepPlan, station: Station) -> None:
    require_capture(station, plan.moving_s + _RAMPS_S)
    steady_s = abs(plan.end_mm - plan.start_mm) / plan.speed_mm_s
    if (latest := station.laser.latest) and (samples := int(steady_s * latest.rate_hz)) < LEAST_SAMPLES:
        advice = f"{LEAST_SAMPLES} are needed; make it longer or slower"
        raise Refused("too_short", f"this sweep lasts {samples} samples, and {advice}")


class Sweep:
    """After a pause the whole sweep is made again."""

    def __init__(self, plan: SweepPlan, measuring: Measuring, recording: Recording) -> None:
        assert isinstance(recording.tally, SweepTally)
        station = measuring.station
        # A sweep may crawl, so all other moves are made at the rig's usual speed.
        usual = measuring.settings.model_copy(update={"speed_mm_s": station.rig.defaults.speed_mm_s})
        self._plan = plan
        self._measuring = Measuring(station, usual)
        self._recording = recording
        self._tally = recording.tally
        self._checked = False

    def progress(self) -> dict[str, Any]:
        done = int(self._tally.capture is not None)
        return {
            "points_done": done,
            "points_total": 1,
            "progress": float(done),
            "remaining_s": round((1 - done) * self._plan.moving_s, 1),
            "target_mm": self._plan.end_mm,
        }

    async def prepare(self, announce: Callable[[str], None]) -> None:
        if not self._checked:
            announce("checking")
            await self._measuring.check_optics(sweep_reach_mm(self._plan, self._measuring.settings))
            self._checked = True
        announce("zeroing")
        await self._measuring.move(self._plan.ends_mm[0])
        await self._measuring.zero(self._plan.ends_mm[0])

    async def perform(self) -> None:
        plan = self._plan
        if self._tally.capture is None:
            place = Place(
                0, (plan.start_mm + plan.end_mm) / 2, 1, "up" if plan.end_mm > plan.start_mm else "down"
            )
            await take_capture(self._measuring.station, self._recording, self._attempt, place)

    async def _attempt(self, capturing: Capturing) -> dict[str, Any]:
        first_mm, last_mm = self._plan.ends_mm
        await self._measuring.move(first_mm)
        await asyncio.sleep(self._measuring.settings.dwell_s)
        await capturing.begin()
        await self._measuring.station.axis.move_to(last_mm, self._plan.speed_mm_s)
        await capturing.hold(0.0)
        return {"counts_per_cycle": capturing.parts[0].counts_per_cycle} if capturing.parts else {}
