"""Averages the reading in consecutive windows while the stage stands still."""

import asyncio
import time
from itertools import cycle
from typing import Any

from daq.acquisition.samples import Samples, Window
from daq.kinds.drift.plan import DriftPlan
from daq.kinds.drift.result import DriftEvaluator
from daq.runs.procedure import Procedure, UnconnectedProcedure

_NOTICE_S = 0.15
"""A move that began at the very end of a window has shown by this much later."""
_WAITING = 10_000
"""Windows that may wait for a stalled disk. Later ones are left out, and show as a gap."""


class DriftTest(Procedure[DriftPlan, DriftEvaluator]):
    """After a pause the laser is zeroed again, and a new stretch begins under the next `cycle`."""

    @property
    def done(self) -> int:
        return self.evaluator.windows

    @property
    def _position_mm(self) -> float:
        positions_mm = self.plan.positions_mm
        return positions_mm[min(self.done // self.plan.windows_at_each(self.settings), len(positions_mm) - 1)]

    def progress(self) -> dict[str, Any]:
        return super().progress() | {"target_mm": self._position_mm}

    async def set_datum(self) -> None:
        """The stage then cools in front of the laser, which shows the heat that its probes do not see."""
        until_s, stops_mm = time.monotonic() + (self.plan.exercise_s or 0.0), cycle(self.plan.targets)
        while time.monotonic() < until_s:
            await self.measuring.move(next(stops_mm))
            await asyncio.sleep(self.settings.dwell_s + self.settings.average_s)
        await self.measuring.approach(self._position_mm, "up")
        await self.measuring.zero(self._position_mm)

    async def perform(self) -> None:
        each = self.plan.windows_at_each(self.settings)
        await self._rest(min(self.total, (self.done // each + 1) * each))
        if self.done < self.total:
            await self.set_datum()
            await self._rest(self.total)

    async def _rest(self, until_windows: int) -> None:
        station, stretch = self.station, self.evaluator.stretches + 1
        windows: asyncio.Queue[Window] = asyncio.Queue()
        window = Window(time.monotonic(), self.settings.average_s)
        late_s = 0.0
        """By how much the last window of a polled board ran over, which the next one makes up."""

        def feed(samples: Samples) -> None:
            nonlocal window, late_s
            while samples:
                over_s = samples.time_s - (window.start_s + window.duration_s - late_s)
                # Polls may come more slowly than their rate says, so a count of them does not tell the time.
                if station.laser.polled and window.average.samples and over_s >= 0:
                    window.done, late_s = True, over_s % window.duration_s
                else:
                    samples = window.feed(samples)
                if window.done:
                    if window.doubt is None and windows.qsize() < _WAITING:
                        window.conditions = station.compensator.conditions
                        windows.put_nowait(window)
                    window = Window(0.0, self.settings.average_s)

        station.laser.on_samples.append(feed)
        try:
            while self.evaluator.windows < until_windows:
                taken = await windows.get()
                await asyncio.sleep(taken.start_s + taken.duration_s + _NOTICE_S - time.monotonic())
                if self._stood_still(taken.start_s):
                    step, position_mm = self.evaluator.windows, self._position_mm
                    point = self.measuring.point(self.recording, taken, step, position_mm, stretch, "up")
                    stored = self.recording.add_point(point)
                    if windows.empty():
                        await asyncio.shield(stored)
        finally:
            station.laser.on_samples.remove(feed)

    def _stood_still(self, since_s: float) -> bool:
        return self.station.axis.unrest_s < since_s


class UnconnectedDriftTest(UnconnectedProcedure[DriftPlan, DriftEvaluator], DriftTest):
    def _stood_still(self, since_s: float) -> bool:
        self.measuring.require_still("drift")
        return True
