"""The rig as it is now, as flat objects whose keys never change. A value that is doubtful is null."""

from datetime import UTC, datetime
from typing import Any

from daq.acquisition.samples import Flag
from daq.acquisition.station import Station
from daq.clock import Clock, iso
from daq.config.rig import STAGE

_CORRECTIONS = ("index_nm", "dead_path_nm", "loop_nm", "scale_nm")


def position(station: Station, clock: Clock) -> dict[str, Any]:
    latest, poll = station.laser.latest, station.axis.latest
    good = None
    further_mm: list[float | None] = [None] * len(station.rig.axes)
    if latest and latest.correction and latest.flags == Flag.NONE and station.laser.zeroed:
        good = latest.correction.at(latest.cycles_of(int(latest.counts[0, -1])))
        further_mm = [
            one.at(int(row[-1]) / latest.counts_per_cycle).position_mm for one, row in latest.further_rows()
        ]
    return {
        "time": iso(clock.utc(latest.end_s if latest else None)),
        "sample": station.laser.next_sample,
        "position_mm": good and good.position_mm,
        "valid": good is not None,
        "signal": station.laser.signal,
        "zeroed": station.laser.zeroed,
        **{key: good and getattr(good, key) for key in _CORRECTIONS},
        "stage_mm": poll and poll.status.position_mm,
        "moving": poll and poll.status.moving,
        "homed": poll and poll.status.homed,
        **{f"{name}_mm": mm for (name, _), mm in zip(station.rig.further, further_mm, strict=True)},
    }


def environment(station: Station, clock: Clock) -> dict[str, Any]:
    compensator, fresh = station.compensator, station.environment.fresh
    conditions, correction = compensator.conditions, compensator.correction
    equation_index = conditions.equation_index if conditions and fresh else None
    values = {key: compensator.values.get(key) for key in station.rig.sensors}
    return {
        "time": iso(clock.utc()),
        **{key: value if station.environment.is_fresh(key) else None for key, value in values.items()},
        "index": correction.index if correction and fresh else equation_index,
        "equation_index": equation_index,
    }


def health(station: Station) -> dict[str, Any]:
    """Its time is the wall clock's, which a run's own clock does not follow through a step."""
    connected = {name: supervisor.online for name, supervisor in station.supervisors.items()}
    connected[STAGE] &= station.rig.stage.connected
    return {"time": iso(datetime.now(UTC)), "connected": connected}
