"""Counts samples that went missing, and announces them without a flood of events."""

import time

from daq.alarms import Alarms, Event, Level

AT_THE_BOARD, IN_STORAGE = "sample_gap", "samples_not_stored"
_WORDS: dict[str, tuple[Level, str]] = {
    AT_THE_BOARD: ("warning", "were lost on their way from the board"),
    IN_STORAGE: ("alarm", "were dropped, since storage could not take them"),
}
_FIRST_QUIET_S, _LONGEST_QUIET_S = 1.0, 60.0


class Losses:
    """A loss is announced at once. Those that follow are added up, for longer and longer while they go on."""

    def __init__(self, alarms: Alarms, code: str) -> None:
        self._alarms = alarms
        self._code = code
        self._untold = 0
        self._quiet_s, self._quiet_until_s = _FIRST_QUIET_S, 0.0

    def count(self, samples: int) -> None:
        """To be called for every block, with 0 if nothing is missing."""
        self._untold += samples
        if (now_s := time.monotonic()) < self._quiet_until_s:
            return
        if self._untold:
            self._quiet_until_s = now_s + self._quiet_s
            self._quiet_s = min(2 * self._quiet_s, _LONGEST_QUIET_S)
            self.announce()
        else:
            self._quiet_s = _FIRST_QUIET_S

    def announce(self) -> None:
        samples, self._untold = self._untold, 0
        if samples:
            level, words = _WORDS[self._code]
            self._alarms.emit(level, self._code, f"{samples} samples {words}", samples=samples)


def samples_lost(event: Event) -> int:
    return int(event.data.get("samples", 0)) if event.code in _WORDS else 0
