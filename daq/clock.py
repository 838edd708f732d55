"""Time stamps that follow the monotonic clock, so that a step of the wall clock cannot reorder a run."""

import time
from datetime import UTC, datetime, timedelta


class Clock:
    def __init__(self) -> None:
        self.sync()

    def sync(self) -> None:
        """Take up the wall clock again. The service does this only between runs."""
        self.set(datetime.now(UTC))

    def set(self, now: datetime) -> None:
        self._anchor = now
        self._anchor_s = time.monotonic()

    def utc(self, monotonic_s: float | None = None) -> datetime:
        moment_s = time.monotonic() if monotonic_s is None else monotonic_s
        return self._anchor + timedelta(seconds=moment_s - self._anchor_s)


def iso(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
