"""What a starting service takes over from the one before it. Nothing here moves the stage."""

import asyncio
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from pydantic import BaseModel

from daq.acquisition.station import Station
from daq.alarms import Event
from daq.config.rig import LASER, STAGE, Air, Instrument, Member, Rig, Scale, Sensor
from daq.config.unconnected import Machine
from daq.runs.logbook import Logbook, stored_history
from daq.runs.recording import History
from daq.runs.states import Refused
from daq.store.queries import LIVE, Archive
from daq.store.records import Run
from drivers.links.causes import LINE_SETTINGS
from drivers.registry import Role, driver_names, load_driver

_CRASH = {"code": "service_died", "message": "the service ended without closing the run"}
_MEASURING = ("air", "probes", "geometry", "loop", "scale", "refractometer", "axes")
_FREE = {
    *("address", *LINE_SETTINGS, "visa_library", "timeout_s", "max_age_s", "home_timeout_s"),
    *("username", "password_file", "password_env", "enable_password_env", "ca_file"),
    *("serial", "calibration_due", "wavelength_confirmed", "travel_mm", "max_speed_mm_s"),
}
"""An instrument's keys that may change: how it is reached, what is said of it, and limits that `resume` checks anew."""
_REMARKS: dict[type, set[str]] = {
    Sensor: {"uncertainty", "change_uncertainty", "calibration", "calibration_due"},
    Air: {"altitude_m"},
    Scale: {"alpha_uncertainty", "lag_uncertainty", "identified_from", "compressibility_uncertainty"},
    Member: {"alpha_uncertainty", "lag_uncertainty", "identified_from"},
}
"""What says how well a setting is known, and changes no point."""


@dataclass(frozen=True)
class Interrupted:
    run: Run
    history: History

    def require_same_rig(self, station: Station) -> None:
        """Links and the rig's limits may have changed, but nothing that decides what moves or what is read."""
        then, now = Rig.model_validate(self.run.config), station.rig
        changed = [name for name in _MEASURING if _bare(getattr(then, name)) != _bare(getattr(now, name))]
        changed += _changed_instruments(then, now)
        changed += [
            f"the instrument {name}"
            for name, identity in station.identities().items()
            if any(
                self.run.instruments.get(name, {}).get(key) != identity[key] for key in ("model", "serial")
            )
        ]
        # A run of an earlier release has none. A crash may leave a Zaber at the speed of our last move.
        stored, told = (_settings(one.get(STAGE, {})) for one in (self.run.instruments, station.identities()))
        changed += [
            f"the controller's {key}"
            for key, value in stored.items()
            if told.get(key) != value and key != "maxspeed"
        ]
        if changed:
            raise Refused("rig_changed", f"{', '.join(changed)} changed since run {self.run.run_id} began")


def _changed_instruments(then: Rig, now: Rig) -> Iterator[str]:
    sections: dict[str, tuple[Role, Instrument, Instrument]] = {
        LASER: ("laser", then.laser, now.laser),
        STAGE: ("stage", then.stage, now.stage),
        **{
            f"instruments.{name}": ("sensor", old, now.instruments[name])
            for name, old in then.instruments.items()
            if name in now.instruments
        },
    }
    for place, (role, old, new) in sections.items():
        before, after = _in_force(role, old), _in_force(role, new)
        # Naming the work system that the machine was in anyway is a step of upgrading.
        free = _FREE | ({"work_system"} if before.get("work_system") is None else set())
        yield from (
            f"{place}.{key}" for key in sorted({*before, *after} - free) if before.get(key) != after.get(key)
        )


def _in_force(role: Role, section: Instrument) -> dict[str, Any]:
    """With the driver's defaults, so that writing one out is no change."""
    own = section.model_dump() | {"cyclic": getattr(section, "cyclic_error", None)}
    if section.driver not in driver_names(role):
        return {key: field.default for key, field in Machine.model_fields.items()} | own
    driver: Any = load_driver(role, section.driver)
    return {key: field.default for key, field in driver.Settings.model_fields.items()} | own


def _settings(described: Mapping[str, str]) -> dict[str, str]:
    return dict(line.partition(" = ")[::2] for line in described.get("settings", "").splitlines())


def _bare(setting: object) -> object:
    if isinstance(setting, BaseModel):
        remarks = _REMARKS.get(type(setting), set())
        return {key: _bare(value) for key, value in setting if key not in remarks}
    if isinstance(setting, dict):
        return {key: _bare(value) for key, value in setting.items()}
    return [_bare(one) for one in setting] if isinstance(setting, list) else setting


async def recover(
    archive: Archive, logbook: Logbook, rig: str
) -> tuple[dict[str, Any] | None, Interrupted | None]:
    """Close the runs that a crash left open. Returns the last result, and the last run if it can be resumed."""
    for run in await asyncio.to_thread(archive.runs, rig, unfinished=True):
        if run.boot_id != logbook.boot_id:
            await _close_crashed(archive, logbook, run)
    await logbook.durable()
    return await asyncio.to_thread(_last, archive, rig)


async def _close_crashed(archive: Archive, logbook: Logbook, run: Run) -> None:
    history = await asyncio.to_thread(stored_history, archive, run)
    event = Event(
        run.time(history.time_s), "warning", "run_interrupted", _CRASH["message"], {"cause": _CRASH["code"]}
    )
    logbook.note(event, run.run_id)
    history = replace(history, events=[*history.events, event])
    await logbook.close_run(run, history, ended_at=event.time, outcome="interrupted", reason=_CRASH)


def _last(archive: Archive, rig: str) -> tuple[dict[str, Any] | None, Interrupted | None]:
    runs = archive.runs(rig, limit=1)
    if not runs or runs[0].outcome is None:
        return None, None
    run = runs[0]
    document = archive.result(run.run_id, LIVE)["document"]
    return document, Interrupted(run, stored_history(archive, run)) if run.outcome == "interrupted" else None
