"""Zeroing the laser outside a run, so that an operator can read it. Every run sets a datum of its own."""

import time

from daq.acquisition.samples import Window
from daq.acquisition.station import Station
from daq.alarms import Alarm, Effect, Trouble
from daq.config.rig import LASER
from daq.runs.measuring import Measuring


async def zero_by_hand(station: Station, shown_mm: float | None) -> None:
    """Set the laser to the controller's position. With no connection, to `shown_mm` or else to 0."""
    if station.rig.stage.connected:
        poll = await station.axis.next_poll()
        await Measuring(station, station.rig.defaults).zero(poll.status.position_mm)
    else:
        await _ByLaserAlone(station, station.rig.defaults).zero(shown_mm or 0.0)


class _ByLaserAlone(Measuring):
    async def average(self, not_before_s: float = 0.0) -> Window:
        """No controller says that the axis stands, so a steady window must."""
        doubt = ""
        for _ in range(self.station.rig.limits.retries + 1):
            window = await self._good_window(max(not_before_s, time.monotonic() + self.settings.dwell_s))
            await self.station.environment.catch_up(window.start_s + window.duration_s)
            if not (doubt := self._doubt(window)):
                return window
        message = f"the laser was not zeroed: {doubt}; is the axis at rest?"
        raise Trouble(Alarm("unsteady", LASER, message, Effect.PAUSE))
