"""The actions that every procedure is made of: move, average at rest, zero, check the optics."""

import asyncio
import math
import time
from typing import Any

from daq.acquisition.axis import stage_fault
from daq.acquisition.samples import Average, Window
from daq.acquisition.station import Station
from daq.alarms import Alarm, Effect, Trouble
from daq.analysis.iso230_2 import Direction
from daq.config.rig import LASER, STAGE, Defaults, Laser, Rig
from daq.config.sensors import SENSOR_AGE_S
from daq.metrology.compensation import NM_PER_MM, Datum
from daq.runs.plan import run_up_mm
from daq.runs.recording import Recording
from daq.store.records import BOARD_ERROR, SHIFT, MeasuredPoint

_RATIO_TOLERANCE = 0.2
"""Wide enough for backlash in a short move, and narrow enough to tell one optics factor from the next."""
_LEAST_CHECK_CYCLES = 5
"""Over fewer, a cyclic error of some tens of nm could pass for a wrong optics factor."""
_SHIFT_SHARE = 0.05
"""Of `steady_nm`. Vibration averages out of a window, and a compensation that lags the room does not."""
_SHIFT_PPM = 0.02
"""More for each length from the datum: no index equation is better than this."""
_BOTH_SHARE = 1.4
"""The lags of a datum and of a point add up, so together they get this much of what one may have."""
_LATE_S, _LATE_SHARE = 0.1, 0.25
"""Samples that come late get the air of their arrival, so all of a shift is error. A second try mostly avoids it."""
_ROOM_CHANGING, _TOO_COARSE = "room_changing", "board_too_coarse"
_RETAKES = 3


class Measuring:
    def __init__(self, station: Station, settings: Defaults) -> None:
        self.station = station
        self.settings = settings
        self._mm_per_cycle = station.compensator.setup.optics.mm_per_cycle
        self._datum_shifted = self._shifted = False
        self._point_share = 1.0

    async def move(self, target_mm: float) -> None:
        await self.station.axis.move_to(target_mm, self.settings.speed_mm_s)

    async def approach(self, target_mm: float, direction: Direction) -> None:
        await self.move(run_up_mm(target_mm, direction, self.settings.overrun_mm))
        await self.move(target_mm)

    async def average(self, not_before_s: float = 0.0) -> Window:
        """A window throughout which the stage stood on its target and every reading was good."""
        axis, settings = self.station.axis, self.settings
        doubt = ""
        for _ in range(self.station.rig.limits.retries + 1):
            if doubt:
                self.station.alarms.emit("warning", "window_retried", f"a window is taken again: {doubt}")
            unrests = axis.unrests
            window = await self._good_window(max(not_before_s, axis.unrest_s + settings.dwell_s))
            await self.station.environment.catch_up(window.start_s + window.duration_s)
            await axis.next_poll()
            if axis.unrests > unrests and axis.unrest_s + settings.dwell_s >= window.start_s:
                doubt = "the stage left its target"
            elif not (doubt := self._doubt(window)):
                return window
            not_before_s = time.monotonic()
        raise Trouble(Alarm("unsteady", LASER, f"no steady window at this target: {doubt}", Effect.PAUSE))

    async def calm_average(self, zeroing_at_mm: float | None = None) -> Window:
        """The same, taken again if the compensation moved meanwhile, unless that has just failed to help."""
        window = await self.average()
        for _ in range(0 if self._shifted else min(_RETAKES, self.station.rig.limits.retries)):
            correction = self.station.compensator.correction
            datum, share = correction and correction.datum, self._point_share
            if zeroing_at_mm is not None:
                datum, share = _datum_of(window, zeroing_at_mm), _BOTH_SHARE - 1
            if window.late_s > _LATE_S:
                share = _LATE_SHARE
            if not datum or not (shift_nm := self._shift_nm(window, datum, share)):
                break
            message = f"a window is taken again: the compensation moved by {shift_nm:.0f} nm during it"
            self.station.alarms.emit("warning", "window_retried", message)
            window = await self.average(time.monotonic())
        return window

    async def outwait_sensors(self, since_s: float) -> None:
        """Until the air's sensors show what the air was at that moment. A refractometer shows it at once."""
        if self.station.rig.refractometer is None:
            await asyncio.sleep(since_s + SENSOR_AGE_S - time.monotonic())
            await self.station.environment.catch_up(since_s + SENSOR_AGE_S)

    def _doubt(self, window: Window) -> str:
        flicker_nm = abs(window.flicker_cycles * self._mm_per_cycle) * NM_PER_MM
        if (range_nm := self.range_nm(window)) > self.settings.steady_nm + flicker_nm:
            return f"the reading ranged over {range_nm:.0f} nm, and steady_nm is {self.settings.steady_nm:g}"
        return "" if self.station.laser.ready else "a sensor reading was late or bad"

    def range_nm(self, window: Window) -> float:
        return abs(window.average.range_cycles * self._mm_per_cycle) * NM_PER_MM

    async def follow_lags(self) -> None:
        if wait_s := self.station.compensator.unsettled_s:
            message = f"the probes are followed for {wait_s:.0f} s more, to know the metal that lags them"
            self.station.alarms.emit("info", "lag_settling", message)
        while self.station.compensator.unsettled_s:
            await asyncio.sleep(0.1)

    async def zero(self, position_mm: float) -> None:
        await self.follow_lags()
        window = await self.calm_average(position_mm)
        datum = _datum_of(window, position_mm)
        self._datum_shifted = bool(self._room_changed(window, datum, "the datum", 1.0))
        used = self._shift_nm(window, datum, 0.0) / (_SHIFT_SHARE * self.settings.steady_nm)
        self._point_share = 1.0 if self._datum_shifted else min(1.0, _BOTH_SHARE - used)
        self.station.laser.zero(position_mm, window)

    def _alarms_of(self, window: Window) -> tuple[list[str], dict[str, float]]:
        """The codes that the point from this window carries, and their sizes in nm."""
        station, sizes_nm = self.station, {}
        codes = {alarm.code for alarm in station.alarms.active}
        correction = station.compensator.correction
        shift_nm = (
            self._room_changed(window, correction.datum, "a point", self._point_share) if correction else 0.0
        )
        if shift_nm or self._datum_shifted:
            codes.add(_ROOM_CHANGING)
            sizes_nm[SHIFT] = shift_nm
        if station.alarms.is_active(_TOO_COARSE, LASER) and (latest := station.laser.latest):
            cycles = latest.rest_error / latest.counts_per_cycle
            sizes_nm[BOARD_ERROR] = abs(cycles * self._mm_per_cycle) * NM_PER_MM
        return sorted(codes), sizes_nm

    def point(
        self,
        recording: Recording,
        window: Window,
        step: int,
        target_mm: float,
        cycle: int,
        direction: Direction,
    ) -> MeasuredPoint:
        if not self.station.laser.zeroed:
            raise Trouble(Alarm("not_zeroed", LASER, "the laser has lost its datum", Effect.PAUSE))
        fields = compensated_fields(window.average, target_mm, recording.datum_s)
        self.station.agreement.require(target_mm + fields["deviation_nm"] / NM_PER_MM, target_mm)
        alarms, sizes_nm = self._alarms_of(window)
        fields["conditions"] |= sizes_nm
        return MeasuredPoint(
            first_sample=recording.sample(window.first),
            samples=window.average.samples,
            time_s=recording.time_s(window.start_s),
            duration_s=window.duration_s,
            step=step,
            target_mm=target_mm,
            cycle=cycle,
            direction=direction,
            range_nm=self.range_nm(window),
            alarms=alarms,
            **fields,
        )

    async def check_optics(self, reach_mm: tuple[float, float]) -> None:
        """One small move towards the far end of the run's range, seen by both the laser and the controller."""
        axis = self.station.axis
        self.station.laser.forget_datum()
        if not self.station.sets_speed:
            message = "the controller takes no speed, so the stage moved at its own and not at speed_mm_s"
            self.station.alarms.emit("alarm", "speed_not_set", message, subject=STAGE)
        start_mm = (await axis.next_poll()).status.position_mm
        end_mm = checking_end_mm(start_mm, reach_mm, axis.travel_mm, self.station.rig)
        before = await self._good_window(time.monotonic())
        await self.move(end_mm)
        after = await self._good_window(axis.unrest_s)
        ratio = (after.average.cycles - before.average.cycles) * self._mm_per_cycle / (end_mm - start_mm)
        if mismatch := name_mismatch(ratio, self.station.rig.laser):
            code, advice = mismatch
            moved_mm = end_mm - start_mm
            form = f"+.{4 if abs(moved_mm) >= 0.1 else 6}f"
            seen = f"it moved {moved_mm:{form}} mm and the laser read {ratio * moved_mm:{form}} mm"
            raise Trouble(stage_fault(code, f"{seen}: {advice}"))

    def _shift_nm(self, window: Window, datum: Datum, share: float) -> float:
        """The truth lies between the readings before and after a window, so their difference bounds the lag.

        0 if it is within that share of what is allowed.
        """
        assert window.conditions
        shift_nm = abs(self.station.compensator.shift_nm(datum, window.conditions, window.average.cycles))
        length_mm = abs((window.average.cycles - datum.cycles) * self._mm_per_cycle)
        allowed_nm = _SHIFT_SHARE * self.settings.steady_nm + _SHIFT_PPM * length_mm
        return shift_nm if shift_nm > share * allowed_nm else 0.0

    def _room_changed(self, window: Window, datum: Datum, what: str, share: float) -> float:
        shift_nm = self._shift_nm(window, datum, share)
        before, self._shifted = self._shifted, bool(shift_nm)
        if self._shifted and not before:
            message = f"the compensation moved by {shift_nm:.0f} nm while {what} was measured"
            self.station.alarms.emit("alarm", _ROOM_CHANGING, message, subject="air")
        return shift_nm

    async def _good_window(self, not_before_s: float) -> Window:
        """Waits out late readings and gaps. If they last, an alarm of their own pauses the run."""
        laser = self.station.laser
        for _ in range(self.station.rig.limits.retries + 1):
            while not laser.ready:
                await asyncio.sleep(0.02)
            window = await laser.window(not_before_s, self.settings.average_s)
            if window.doubt is None:
                return window
        raise Trouble(
            Alarm("unsteady", LASER, f"no usable window at this target: {window.doubt}", Effect.PAUSE)
        )


def _datum_of(window: Window, position_mm: float) -> Datum:
    assert window.conditions
    return Datum(position_mm, window.average.cycles, window.conditions)


def checking_end_mm(
    start_mm: float, reach_mm: tuple[float, float], travel_mm: tuple[float, float], rig: Rig
) -> float:
    """Towards the far end of the run's range, and beyond it only where that is too near to tell anything."""
    farthest_mm = max((end_mm - start_mm for end_mm in reach_mm), key=abs)
    least_mm = _LEAST_CHECK_CYCLES * rig.laser.period_nm / NM_PER_MM
    step_mm = math.copysign(min(max(abs(farthest_mm), least_mm), rig.stage.check_move_mm), farthest_mm)
    ahead_mm, back_mm = (min(max(start_mm + way * step_mm, travel_mm[0]), travel_mm[1]) for way in (1, -1))
    cramped = abs(ahead_mm - start_mm) < min(least_mm, abs(back_mm - start_mm)) - 1e-9
    return back_mm if cramped else ahead_mm


def compensated_fields(average: Average, target_mm: float, datum_s: float = 0.0) -> dict[str, Any]:
    """The fields of a point that depend on the compensation."""
    mean, correction = average.breakdown(), average.correction
    return {
        "deviation_nm": (mean.position_mm - target_mm) * NM_PER_MM,
        "index_nm": mean.index_nm,
        "dead_path_nm": mean.dead_path_nm,
        "loop_nm": mean.loop_nm,
        "scale_nm": mean.scale_nm,
        "conditions": {
            "now": dict(correction.now.sensors),
            "datum": dict(correction.datum.conditions.sensors),
            "datum_mm": correction.datum.position_mm,
            "datum_s": datum_s,
            "index": correction.index,
        },
    }


def name_mismatch(ratio: float, laser: Laser) -> tuple[str, str] | None:
    """A code and advice, from the laser's reading of a move divided by the controller's."""
    if abs(ratio - 1) <= _RATIO_TOLERANCE:
        return None
    if abs(ratio) < 0.02:
        advice = "is the mirror on this stage, and is laser.axis right?"
        if abs(abs(ratio) * 1000 - 1) <= _RATIO_TOLERANCE:
            advice = f"that is a thousandth, so does the controller count in µm? If not, {advice}"
        return "laser_not_following", advice
    folds = [
        fold for fold in (1, 2, 4, 8, 16) if abs(abs(ratio) * laser.fold / fold - 1) <= _RATIO_TOLERANCE / 2
    ]
    if not folds:
        return "scale_mismatch", "check laser.wavelength_nm, laser.fold, laser.sign and the controller's unit"
    flip = f"the laser counts the other way; set laser.sign = {-laser.sign}"
    if folds[0] == laser.fold:
        return "direction_mismatch", flip
    refold = f"the optics factor is not {laser.fold}; set laser.fold = {folds[0]}"
    return "optics_mismatch", refold if ratio > 0 else f"{refold}. Also, {flip}"
