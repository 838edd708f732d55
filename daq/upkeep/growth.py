"""Measures the database's size as the service runs, and from its growth how long the disk will last."""

import asyncio
import logging
import shutil
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from daq.clock import iso
from daq.errors import DmiError
from daq.store.database import Database
from daq.store.worker import Worker
from daq.upkeep.sizes import log_bytes, used_and_reusable

PERIOD_S = 10.0
_SHORTEST_S = 55.0
"""A file grows by whole pages, so less than about a minute says nothing."""
_HOUR_S, _DAY_S, _HOURS_KEPT = 3600, 86_400, 7 * 24
_PATIENCE_S = 1.0

_log = logging.getLogger("dmi")


@dataclass
class _Stretch:
    seconds: float = 0.0
    grown: int = 0
    running_s: float = 0.0

    def add(self, seconds: float, grown: int, running_s: float) -> None:
        self.seconds += seconds
        self.grown += grown
        self.running_s += running_s

    def per_day(self) -> float | None:
        return self.grown / self.seconds * _DAY_S if self.seconds >= _SHORTEST_S else None


class Growth:
    """The rate over the last week, and that of the latest run alone, which is hundreds of times the idle one."""

    def __init__(self) -> None:
        self._hours = deque([_Stretch()], _HOURS_KEPT)
        self._run, self._run_id = _Stretch(), ""
        self._last: tuple[float, int, str | None] | None = None

    def add(self, time_s: float, used: int, run_id: str | None) -> None:
        last, self._last = self._last, (time_s, used, run_id)
        if last is None or used < last[1]:  # while somebody prunes, growth cannot be seen
            return
        seconds, grown = time_s - last[0], used - last[1]
        if self._hours[-1].seconds >= _HOUR_S:
            self._hours.append(_Stretch())
        self._hours[-1].add(seconds, grown, seconds * (bool(run_id) + bool(last[2])) / 2)
        if run_id and run_id == last[2]:
            if run_id != self._run_id:
                self._run, self._run_id = _Stretch(), run_id
            self._run.add(seconds, grown, seconds)

    def figures(self, room: float | None) -> dict[str, Any]:
        week = _Stretch()
        for hour in self._hours:
            week.add(hour.seconds, hour.grown, hour.running_s)
        mean, in_run = week.per_day(), self._run.per_day()
        return {
            "watched_s": round(week.seconds),
            "running_s": round(week.running_s),
            "bytes_per_day": mean and round(mean),
            "days_left": _days(room, mean),
            "run_bytes_per_day": in_run and round(in_run),
            "run_days_left": _days(room, in_run),
        }


def _days(room: float | None, per_day: float | None) -> float | None:
    return round(max(room, 0) / per_day, 4) if per_day and room is not None else None


class StorageGauge:
    """It asks the disk and the server in a thread of its own, so neither can hold up the event loop."""

    def __init__(self, database: Database, run_id: Callable[[], str | None]) -> None:
        self.figures: dict[str, Any] | None = None
        """The latest, as docs/upkeep.md lists them. None until the first are in."""
        self._database = database
        self._run_id = run_id
        self._growth = Growth()
        self._closing = False

    @asynccontextmanager
    async def measuring(self) -> AsyncIterator[None]:
        worker = Worker("dmi-gauge", self._step)
        try:
            yield
        finally:
            self._closing = True
            worker.wake()
            with suppress(TimeoutError):
                async with asyncio.timeout(_PATIENCE_S):
                    await worker.ended.wait()

    def _step(self) -> float | None:
        if self._closing:
            return None
        try:
            figures = self._measure()
        except (DmiError, OSError) as error:
            figures = {"error": str(error)}
        except Exception as error:
            _log.exception("the database's size cannot be measured")
            figures = {"error": repr(error)}
        self.figures = {"time": iso(datetime.now(UTC)), **figures}
        return PERIOD_S

    def _measure(self) -> dict[str, Any]:
        database = self._database
        used, reusable = used_and_reusable(database)
        self._growth.add(time.monotonic(), used, self._run_id())
        free = shutil.disk_usage(database.path.parent).free if database.path else None
        room = None if free is None else free + reusable - database.settings.min_free_mb * 1e6
        return {
            "size_bytes": used + reusable + log_bytes(database),
            "reusable_bytes": reusable if database.path else None,
            "free_bytes": free,
            **self._growth.figures(room),
        }
