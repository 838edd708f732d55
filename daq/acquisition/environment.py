"""Polls the sensors, and judges whether their readings are fit to compensate with."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress

from daq.acquisition.compensator import Compensator, Reading
from daq.alarms import Alarm, Alarms, Effect
from daq.config.rig import REFRACTOMETER
from daq.metrology.air import range_warnings
from daq.metrology.compensation import Conditions
from drivers.roles import Sensor

_ROOM_KEYS = ("air_temperature_c", "air_pressure_pa", "air_humidity_pct")
_LOOK_S = 0.05
_REMEMBERED = 2000
_CLEARS_AFTER_S = 5.0
"""A value that hovers at its limit raises one alarm, not one for each reading."""


class Environment:
    def __init__(self, compensator: Compensator, alarms: Alarms) -> None:
        self._compensator = compensator
        self._rig = rig = compensator.rig
        self._alarms = alarms
        self.on_reading: list[Callable[[Reading, Mapping[str, float | None]], None]] = []
        self._source = {key: sensor.instrument for key, sensor in rig.sensors.items() if sensor.instrument}
        self._needed = rig.needed & self._source.keys()
        self._good_s = dict.fromkeys(self._source, time.monotonic())
        self._bad = set(self._source)
        self._quickest_s = dict.fromkeys(rig.instruments, math.inf)
        self._asked_s = dict.fromkeys(rig.instruments, -math.inf)
        self._wanted = {name: asyncio.Event() for name in rig.instruments}
        self._exceeded_s: dict[tuple[str, str], float] = {}
        self._known: deque[tuple[float, Conditions]] = deque(maxlen=_REMEMBERED)
        self._read = asyncio.Event()

    async def poll(self, name: str, driver: Sensor) -> None:
        while True:
            asked_s = time.monotonic()
            self._wanted[name].clear()
            await self.read(name, driver)
            with suppress(TimeoutError):
                async with asyncio.timeout(asked_s + self._rig.instruments[name].period_s - time.monotonic()):
                    await self._wanted[name].wait()

    async def catch_up(self, since_s: float) -> None:
        """Read each needed sensor that has not been read since then, unless one is overdue, and judge the air."""
        while self.fresh and (waiting := [key for key in self._needed if self._good_s[key] < since_s]):
            for name in sorted({self._source[key] for key in waiting}):
                if self._asked_s[name] < since_s:
                    self._wanted[name].set()
            self._read.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(_LOOK_S):
                    await self._read.wait()
        self._check_room()
        self._check_refractometer()

    async def read(self, name: str, driver: Sensor) -> None:
        # Dated by the question, so that a late answer counts as old.
        self._asked_s[name] = asked_s = time.monotonic()
        raw = await driver.read()
        self._quickest_s[name] = min(self._quickest_s[name], time.monotonic() - asked_s)
        self.take(Reading(name, asked_s, raw))
        self._read.set()

    def known_at(self, moment_s: float) -> Conditions | None:
        """The conditions as the readings that had come by then gave them, or the oldest that are remembered."""
        found = self._compensator.conditions
        for came_s, found in reversed(self._known):  # noqa: B007
            if came_s <= moment_s:
                break
        return found

    def take(self, reading: Reading) -> None:
        values = self._compensator.update(reading)
        if conditions := self._compensator.conditions:
            self._known.append((time.monotonic(), conditions))
        for listener in self.on_reading:
            listener(reading, values)
        for key, value in values.items():
            if value is None:
                self._bad.add(key)
                self._alarms.set(Alarm("sensor_bad", key, self._describe_bad(key, reading)))
            else:
                self._bad.discard(key)
                self._good_s[key] = reading.time_s
                self._alarms.clear("sensor_bad", key)
                self._alarms.clear("reading_stale", key)

    def is_fresh(self, key: str) -> bool:
        """Whether the sensor's last reading was good and the next one is not overdue."""
        if (name := self._source.get(key)) is None:
            return True
        section = self._rig.instruments[name]
        overdue_s = min(3 * max(section.period_s, self._quickest_s[name]) + 0.1, section.max_age_s)
        return key not in self._bad and time.monotonic() - self._good_s[key] <= overdue_s

    @property
    def fresh(self) -> bool:
        return all(self.is_fresh(key) for key in self._needed)

    async def watch(self) -> None:
        while True:
            self._check_ages()
            self._check_room()
            self._check_refractometer()
            await asyncio.sleep(0.1)

    def _describe_bad(self, key: str, reading: Reading) -> str:
        channel = str(self._rig.sensors[key].channel)
        sent = reading.raw.get(channel)
        cause = (
            "has no valid reading; is the probe open?" if sent is None else f"reads an implausible {sent:g}"
        )
        return f"{key}: channel {channel} of {reading.instrument} {cause}"

    def _check_ages(self) -> None:
        for key, name in self._source.items():
            limit_s = self._rig.instruments[name].max_age_s
            if time.monotonic() - self._good_s[key] > limit_s:
                effect = Effect.PAUSE if key in self._needed else Effect.NONE
                message = f"{key}: no good reading from {name} for more than {limit_s:g} s"
                self._alarms.set(Alarm("reading_stale", key, message, effect))

    def _check_room(self) -> None:
        values = self._compensator.values
        if self._compensator.conditions is None:
            return
        for key in _ROOM_KEYS:
            if limits := getattr(self._rig.limits, key):
                low, high = limits
                message = f"{key} is {values[key]:.6g}, outside the room's limits of {low:g} to {high:g}"
                self._judge("room_out_of_limits", key, None if low <= values[key] <= high else message)
        temperature_c, pressure_pa, humidity_pct = (values[key] for key in _ROOM_KEYS)
        wavelength_nm, equation = self._rig.laser.wavelength_nm, self._rig.air.equation
        doubts = range_warnings(
            temperature_c, pressure_pa, humidity_pct, wavelength_nm, values["air_co2_ppm"], equation
        )
        self._judge("equation_out_of_range", "air", "; ".join(doubts))

    def _check_refractometer(self) -> None:
        correction, conditions = self._compensator.correction, self._compensator.conditions
        if correction and conditions and self.fresh:
            apart_ppm = (correction.index - conditions.equation_index) * 1e6
            message = f"the refractometer's index is {apart_ppm:+.3f} ppm from the equation's"
            within = abs(apart_ppm) <= self._rig.limits.refractometer_ppm
            self._judge("refractometer_disagrees", REFRACTOMETER, None if within else message)

    def _judge(self, code: str, subject: str, complaint: str | None) -> None:
        if complaint:
            self._exceeded_s[code, subject] = time.monotonic()
            self._alarms.set(Alarm(code, subject, complaint))
        elif time.monotonic() - self._exceeded_s.get((code, subject), -math.inf) > _CLEARS_AFTER_S:
            self._alarms.clear(code, subject)
