"""How any heterodyne board turns optical phase into a count, and how it loses count."""

from dataclasses import dataclass

import numpy as np

from simulators.signals import Floats, clipped
from simulators.world import World


@dataclass(frozen=True)
class Counted:
    cycles: Floats
    """The board's position, from where the counter started."""
    reference: Floats
    """The REF cycles seen in each sample period."""
    measurement: Floats
    """The same for MEAS."""


class Counter:
    """One axis. `polarity` is 1 for a board that counts MEAS - REF, and -1 for REF - MEAS."""

    def __init__(self, world: World, axis: int, polarity: int, start_s: float) -> None:
        self._world = world
        self._axis = axis
        self._polarity = polarity
        self._last_s = start_s
        self._last_phase = float(world.phase_cycles(axis, start_s))
        self._origin = round(self._last_phase)
        self._missed = 0.0
        self._slipped = 0.0

    def count(self, times: Floats) -> Counted:
        """Sample at rising times, all later than those of the call before."""
        phase = self._world.phase_cycles(self._axis, times)
        before = np.concatenate([[self._last_s], times[:-1]])
        moved = phase - np.concatenate([[self._last_phase], phase[:-1]])
        beat = 1e6 * self._world.spec.laser.split_mhz * (times - before)
        reference = beat * self._lit(("reference",), before, times)
        # The receiver passes nothing below zero frequency or above twice the split: that is overspeed.
        passed = clipped(beat + self._polarity * moved, 0, 2 * beat)
        measurement = passed * self._lit(("reference", str(self._axis)), before, times)
        missed = self._missed + (self._polarity * (measurement - reference) - moved).cumsum()
        slipped = self._slipped + self._slips(times)
        self._last_s, self._last_phase = float(times[-1]), float(phase[-1])
        self._missed, self._slipped = float(missed[-1]), float(slipped[-1])
        # Interpolation finds the true phase again, so only whole cycles stay lost.
        return Counted(phase - self._origin + np.rint(missed) + slipped, reference, measurement)

    def _lit(self, channels: tuple[str, ...], before: Floats, times: Floats) -> Floats | float:
        """The part of each period in which there was light."""
        dark = None
        for each in self._world.faults.of("beam_break", "laser"):
            if each.channel in channels and each.end_s > before[0]:
                overlap = np.maximum(np.minimum(times, each.end_s) - np.maximum(before, each.start_s), 0)
                dark = overlap if dark is None else dark + overlap
        return 1.0 if dark is None else np.maximum(1 - dark / (times - before), 0)

    def _slips(self, times: Floats) -> Floats:
        faults, slips = self._world.faults, np.zeros(times.shape)
        jumps = [(each.start_s, each) for each in faults.of("slip", "laser")]
        jumps += [(each.end_s, each) for each in faults.of("beam_break", "laser")]
        for at_s, each in jumps:
            if at_s > self._last_s and each.channel in ("reference", str(self._axis)):
                slips += (each.value or 0.0) * (times >= at_s)
        return slips
