"""Where an axis turned and where it rested, from the laser alone. Places are uncompensated millimetres."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from daq.acquisition.samples import Flag, Samples
from daq.config.unconnected import Machine

_GLANCE_S = 0.005
_KEPT = 1000


@dataclass
class Rest:
    place_mm: float
    since_s: float
    path_mm: tuple[float, ...]
    """The rest before this one, each turn on the way, and this one."""
    turn_mm: float
    """Where the axis last changed direction, however often it has stopped since."""
    turns: int
    """How often it had done so, which tells one approach from the next."""
    left_s: float = math.inf


class Track:
    """The axis rests once it has stayed within `still_um` for `rest_s`. Creep slower than that ends no rest."""

    def __init__(self, machine: Machine, mm_per_cycle: float) -> None:
        self._machine = machine
        self._mm_per_cycle = mm_per_cycle
        self.rest: Rest | None = None
        """The one that it is in now."""
        self.rests: deque[Rest] = deque(maxlen=_KEPT)
        """Those that no run has looked at yet."""
        self.place_mm = 0.0
        self._path: deque[float] = deque(maxlen=_KEPT)
        self._low = self._high = self._since_s = self._turn_mm = self._farthest_mm = 0.0
        self._heading = self._turns = 0

    @property
    def path_mm(self) -> tuple[float, ...]:
        """From the last rest to where it is now."""
        return (*self._path, self.place_mm)

    def feed(self, samples: Samples) -> None:
        if samples.flags & Flag.BEAM:
            self._leave(samples.time_s)
            self._path.clear()
            return
        places = samples.counts[0] * (self._mm_per_cycle / samples.counts_per_cycle)
        starts = np.arange(0, len(places), max(1, round(_GLANCE_S * samples.rate_hz)))
        lows, highs = np.minimum.reduceat(places, starts), np.maximum.reduceat(places, starts)
        for start, low, high in zip(starts.tolist(), lows.tolist(), highs.tolist(), strict=True):
            self._glance(samples.time_s + start / samples.rate_hz, low, high)

    def _glance(self, time_s: float, low: float, high: float) -> None:
        self.place_mm = (low + high) / 2
        if not self._path:
            self._path.append(self.place_mm)
            self._turn_mm = self._farthest_mm = self.place_mm
            self._low, self._high, self._since_s, self._heading = low, high, time_s, 0
        self._follow_turns()
        self._low, self._high = min(self._low, low), max(self._high, high)
        lasted = time_s - self._since_s >= self._machine.rest_s
        if (self._high - self._low) * 1e3 > self._machine.still_um:
            if not lasted:
                self._leave(self._since_s)
            self._low, self._high, self._since_s = low, high, time_s
        elif lasted and self.rest is None:
            self.rest = Rest(self.place_mm, self._since_s, self.path_mm, self._turn_mm, self._turns)
            self.rests.append(self.rest)
            self._path = deque([self.place_mm], maxlen=_KEPT)

    def _follow_turns(self) -> None:
        step_mm = self.place_mm - self._farthest_mm
        if step_mm * self._heading > 0:
            self._farthest_mm = self.place_mm
        elif abs(step_mm) * 1e3 > self._machine.overshoot_um:
            self._path.append(self._farthest_mm)
            self._turn_mm, self._farthest_mm = self._farthest_mm, self.place_mm
            self._heading = 1 if step_mm > 0 else -1
            self._turns += 1

    def _leave(self, time_s: float) -> None:
        if self.rest:
            self.rest.left_s, self.rest = time_s, None
