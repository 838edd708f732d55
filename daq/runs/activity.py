"""One piece of work that may move the stage, and the stop that follows whenever it is cut short."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from daq.acquisition.station import Station
from daq.alarms import Alarm, Effect, Trouble
from daq.tasks import cancel

Work = Callable[[], Awaitable[None]]

_log = logging.getLogger("dmi")


class Activity:
    def __init__(self, station: Station, work: Work) -> None:
        self._station = station
        self.cause: Alarm | None = None
        """The gravest reason given for ending it."""
        self._cut_short = asyncio.Event()
        station.axis.armed = True
        self._task = asyncio.create_task(self._work(work))
        self._task.add_done_callback(lambda _: self._cut_short.set())

    def interrupt(self, cause: Alarm) -> None:
        if self.cause is None or cause.effect > self.cause.effect:
            self.cause = cause
        self._station.axis.release()
        self._task.cancel()
        self._cut_short.set()

    async def outcome(self) -> Alarm | None:
        """Wait for the end of the work. If it was cut short, also for the stage to stand."""
        axis = self._station.axis
        try:
            await self._cut_short.wait()
            if self.cause:
                await axis.stop()
        finally:
            await cancel(self._task)
            axis.release()
        if self.cause:
            await axis.confirm_stop()
        return self.cause

    async def _work(self, work: Work) -> None:
        try:
            await work()
        except Trouble as trouble:
            self._fail(trouble.alarm)
        except Exception as error:
            _log.exception("a procedure failed")
            self._fail(Alarm("internal_error", "service", f"dmi-daq failed: {error!r}", Effect.FAULT))

    def _fail(self, alarm: Alarm) -> None:
        if self.cause is None:
            self.cause = alarm
            if alarm.effect is Effect.FAULT:
                self._station.alarms.set(alarm)
