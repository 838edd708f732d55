"""A drift test in a simulated world, through the product's compensation, without sockets or waiting."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from daq import __version__
from daq.acquisition.compensator import TRACKER_CHANNEL, Compensator, Reading
from daq.acquisition.samples import Average
from daq.config.rig import REFRACTOMETER, Rig
from daq.runs.measuring import compensated_fields
from daq.store.records import MeasuredPoint, Run
from simulators.spec import WorldSpec
from simulators.world import World

RATE_HZ = 250
"""Fewer samples than a board sends, which leaves more noise in each average."""
LEAD_S = 120.0
"""The probes are followed for this long before zeroing."""
_PER_CYCLE = 1024
_TICK_S = 0.1
_PER_TICK = round(RATE_HZ * _TICK_S)


@dataclass(frozen=True)
class Recorded:
    """What the instruments sent. It can be compensated with any settings."""

    run: Run
    counts: NDArray[np.int64]
    """A row for each tick."""
    readings: list[list[Reading]]
    """Those that arrive as each tick begins."""

    def points(self, rig: Rig) -> Iterator[MeasuredPoint]:
        compensator, average = Compensator(rig), Average()
        position_mm, average_s = self.run.plan["position_mm"], self.run.plan["average_s"]
        ticks, step = round(average_s / _TICK_S), 0
        for tick, readings in enumerate(self.readings):
            for reading in readings:
                compensator.update(reading)
            if tick * _TICK_S < LEAD_S or compensator.unsettled_s:
                continue
            average.add(self.counts[tick], _PER_CYCLE, compensator.correction, compensator.state)
            if average.samples < ticks * _PER_TICK:
                continue
            if compensator.correction is None:
                compensator.zero(position_mm, average.cycles)
            else:
                first = tick + 1 - ticks
                when = (first * _PER_TICK, average.samples, first * _TICK_S, average_s, step)
                fields = compensated_fields(average, position_mm)
                range_nm = average.range_cycles * rig.laser.wavelength_nm / rig.laser.fold
                yield MeasuredPoint(*when, position_mm, 1, "up", range_nm=range_nm, alarms=[], **fields)
                step += 1
            average = Average()


def record(rig: Rig, spec: WorldSpec, run_id: str, duration_s: float, average_s: float) -> Recorded:
    """The stage stands where the world starts it."""
    assert rig.refractometer
    world, ticks = World(spec), round((LEAD_S + average_s + duration_s) / _TICK_S)
    times_s = np.arange(ticks) * _TICK_S
    samples_s = times_s[:, None] + np.arange(_PER_TICK) / RATE_HZ
    counts = np.rint(_PER_CYCLE * world.phase_cycles(rig.laser.axis, samples_s)).astype(np.int64)
    # One sample stands for each reading of the refractometer, which again errs towards noise.
    tracker = np.rint(_PER_CYCLE * world.phase_cycles(rig.refractometer.axis, times_s)) / _PER_CYCLE
    sent = {
        REFRACTOMETER: {TRACKER_CHANNEL: tracker},
        "weather": {name: world.station_reading(name, times_s) for name in ("pressure", "humidity")},
        "scanner": {channel: world.probe_ohm(channel, times_s) for channel in spec.scanner.probes},
    }
    readings: list[list[Reading]] = [[] for _ in range(ticks)]
    for name, channels in sent.items():
        period_s = rig.refractometer.period_s if name == REFRACTOMETER else rig.instruments[name].period_s
        for tick in range(0, ticks, round(period_s / _TICK_S)):
            raw = {channel: float(values[tick]) for channel, values in channels.items()}
            readings[tick].append(Reading(name, tick * _TICK_S, raw))
    plan = {"position_mm": spec.stage.start_mm, "duration_s": duration_s, "average_s": average_s}
    run = Run(run_id, rig.name, "drift", "", datetime.now(UTC), True, __version__, plan, rig.model_dump(), {})
    return Recorded(run, counts, readings)
