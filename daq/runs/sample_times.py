"""Dates consecutive blocks so that each begins where the last one ended.

A block's own date wavers by the delays of the network, which at 1 MS/s is hundreds of samples. The board's clock is
steady, but its rate is only nominal, and in a day it would stray by seconds from the points and the readings.
"""

import math

_NEAR_S, _FAR_S = 0.002, 0.1
_CATCH_UP_S = 60.0


class SampleTimes:
    def __init__(self) -> None:
        self._next = -1
        self._due_s = 0.0

    def of(self, first: int, samples: int, seen_s: float, rate_hz: float) -> tuple[float, float]:
        """The time of the first sample, and the rate by this computer's clock: the nominal one while both agree."""
        if first != self._next or abs(seen_s - self._due_s) > _FAR_S:
            self._due_s = seen_s
        time_s, behind_s = self._due_s, seen_s - self._due_s
        rate_hz /= 1 + math.copysign(max(0.0, abs(behind_s) - _NEAR_S), behind_s) / _CATCH_UP_S
        self._next, self._due_s = first + samples, time_s + samples / rate_hz
        return time_s, rate_hz
