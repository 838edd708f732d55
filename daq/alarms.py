"""Events, and the alarms among them that stay active until their cause is gone."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import IntEnum
from typing import Any, Literal

from daq.clock import Clock, iso

Level = Literal["info", "warning", "alarm"]

_log = logging.getLogger("dmi")
_LOG_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "alarm": logging.ERROR}


class Effect(IntEnum):
    """What becomes of a run. Where several meet, the highest wins."""

    NONE = 0
    PAUSE = 1
    INTERRUPT = 2
    ABORT = 3
    FAIL = 4
    FAULT = 5


@dataclass(frozen=True)
class Alarm:
    code: str
    subject: str
    message: str
    effect: Effect = Effect.NONE


class Trouble(Exception):
    """Ends the work in hand, for the reason in the alarm."""

    def __init__(self, alarm: Alarm) -> None:
        super().__init__(alarm.message)
        self.alarm = alarm


@dataclass(frozen=True)
class Event:
    time: datetime
    level: Level
    code: str
    message: str
    data: Mapping[str, Any] = field(default_factory=dict)

    def document(self) -> dict[str, Any]:
        return {
            "time": iso(self.time),
            "level": self.level,
            "code": self.code,
            "message": self.message,
            **self.data,
        }


class Alarms:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._active: dict[tuple[str, str], Alarm] = {}
        self.on_event: list[Callable[[Event], None]] = []
        self.on_alarm: list[Callable[[Alarm, bool], None]] = []
        """Called at each onset, with whether the alarm was not active already."""

    @property
    def active(self) -> list[Alarm]:
        return list(self._active.values())

    def emit(self, level: Level, code: str, message: str, **data: Any) -> None:
        _log.log(_LOG_LEVELS[level], "%s: %s", code, message)
        event = Event(self._clock.utc(), level, code, message, data)
        for listener in self.on_event:
            listener(event)

    def set(self, alarm: Alarm) -> None:
        new = (alarm.code, alarm.subject) not in self._active
        self._active[alarm.code, alarm.subject] = alarm
        for listener in self.on_alarm:
            listener(alarm, new)
        if new:
            self.emit("alarm", alarm.code, alarm.message, subject=alarm.subject)

    def clear(self, code: str, subject: str) -> None:
        if self._active.pop((code, subject), None):
            self.emit("info", "alarm_cleared", f"{code} ({subject}) has cleared", alarm=code, subject=subject)

    def is_active(self, code: str, subject: str) -> bool:
        return (code, subject) in self._active
