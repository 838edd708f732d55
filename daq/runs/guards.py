"""What must hold before the stage may move. Each check refuses the command, or returns."""

from daq.acquisition.laser import LATCHED
from daq.acquisition.station import Station
from daq.alarms import Effect
from daq.config.rig import STAGE, Rig
from daq.runs.states import Refused


def connected(station: Station, command: str) -> None:
    if not station.rig.stage.connected:
        raise Refused("no_connection", f"cannot {command}: dmi-daq has no connection to this stage")


def stage_ready(station: Station, homed: bool = True) -> None:
    if not station.rig.stage.connected:
        return
    poll = station.axis.latest
    if poll is None or not station.supervisors[STAGE].online:
        raise Refused("not_ready", "the stage controller is not connected")
    if poll.status.moving:
        raise Refused("busy", "the stage is moving")
    if homed and not poll.status.homed:
        raise Refused("not_homed", "the stage has not been homed; send home first")


def can_measure(station: Station) -> None:
    """Alarms that zeroing clears do not count, as long as the beam is back."""
    for alarm in station.alarms.active:
        if alarm.effect > Effect.NONE and alarm.code not in LATCHED:
            raise Refused(alarm.code if alarm.effect is Effect.FAIL else "not_ready", alarm.message)
    if trouble := station.laser.trouble:
        raise Refused("not_ready", trouble)


def within_limits(station: Station, reach_mm: tuple[float, float], speed_mm_s: float) -> None:
    within(station.rig, station.axis.travel_mm, reach_mm, speed_mm_s)


def within(
    rig: Rig, travel_mm: tuple[float, float], reach_mm: tuple[float, float], speed_mm_s: float
) -> None:
    (low, high), (travel_low, travel_high) = reach_mm, travel_mm
    if low < travel_low or high > travel_high:
        needs = (
            f"{low:g} mm is"
            if low == high
            else f"the plan needs {low:g} to {high:g} mm with its overrun, which is"
        )
        raise Refused("out_of_travel", f"{needs} outside the travel of {travel_low:g} to {travel_high:g} mm")
    if speed_mm_s > (limit := rig.stage.max_speed_mm_s):
        raise Refused("too_fast", f"speed_mm_s: {speed_mm_s:g} is above the rig's limit of {limit:g} mm/s")
