"""The axis of a stage with no connection. It can be watched, and neither moved nor stopped."""

import asyncio

from daq.acquisition.axis import Axis
from daq.acquisition.track import Track
from daq.alarms import Alarms
from daq.config.rig import Stage
from daq.config.unconnected import CANNOT_STOP
from drivers import roles


class UnconnectedAxis(Axis):
    def __init__(self, section: Stage, driver: roles.Stage, alarms: Alarms, mm_per_cycle: float) -> None:
        super().__init__(section, driver, alarms)
        assert section.travel_mm
        self.travel_mm = (section.travel_mm[0], section.travel_mm[1])
        self.track = Track(section.machine, mm_per_cycle)

    async def refresh(self) -> None:
        """All that is known of it stands in the rig file."""

    async def follow(self) -> None:
        await asyncio.Event().wait()

    async def stop(self) -> None:
        self.release()

    def stop_soon(self) -> None:
        self._alarms.emit("warning", "machine_not_stopped", CANNOT_STOP)

    async def confirm_stop(self) -> None:
        self.stop_soon()

    async def clear_fault(self) -> None:
        """Its faults are all ours."""
