"""A counter with detectors that watch all the time, so that they see a break however short it is."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simulators.counter import Counter
from simulators.signals import Floats
from simulators.world import World

_WATCH_S = 0.002
_MOST_STEPS = 2000


@dataclass(frozen=True)
class Received:
    """The flags say what happened at any time in each sample period."""

    cycles: Floats
    no_reference: NDArray[np.bool_]
    no_signal: NDArray[np.bool_]
    overspeed: NDArray[np.bool_]


class Receiver:
    def __init__(self, world: World, axis: int, start_s: float) -> None:
        self._world = world
        self._channel = str(axis)
        self._counter = Counter(world, axis, 1, start_s)
        self._last_s = start_s

    def sample(self, times: Floats) -> Received:
        before = np.concatenate([[self._last_s], times[:-1]])
        counted, self._last_s = self._counter.count(times), float(times[-1])
        no_reference = self._dark("reference", before, times)
        no_signal = no_reference | self._dark(self._channel, before, times) | (counted.measurement <= 0)
        overspeed = ~no_reference & (counted.measurement >= 2 * counted.reference)
        return Received(counted.cycles, no_reference, no_signal, overspeed)

    def follow(self, t: float) -> Received:
        """Up to `t`, in steps short enough to catch a burst of speed."""
        span_s = max(t - self._last_s, 1e-7)
        steps = min(int(span_s / _WATCH_S) + 1, _MOST_STEPS)
        return self.sample(self._last_s + span_s * np.arange(1, steps + 1) / steps)

    def is_dark(self, t: float, reference_only: bool = False) -> bool:
        now = np.array([t])
        channels = ["reference"] if reference_only else ["reference", self._channel]
        return any(self._dark(channel, now, now)[0] for channel in channels)

    def _dark(self, channel: str, before: Floats, times: Floats) -> NDArray[np.bool_]:
        dark = np.zeros(len(times), bool)
        for each in self._world.faults.of("beam_break", "laser"):
            if each.channel == channel:
                dark |= (each.start_s <= times) & (before < each.end_s)
        return dark


def last_restart_s(world: World, t: float) -> float:
    starts = (each.start_s for each in world.faults.of("board_reset", "laser"))
    return max((start_s for start_s in starts if start_s <= t), default=-np.inf)
