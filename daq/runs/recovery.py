"""What a starting service takes over from the one before it. Nothing here moves the stage."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pydantic import BaseModel

from daq.acquisition.station import Station
from daq.alarms import Event
from daq.config.rig import STAGE, Air, Member, Rig, Scale, Sensor
from daq.runs.logbook import Logbook, stored_history
from daq.runs.recording import History
from daq.runs.states import Refused
from daq.store.queries import LIVE, Archive
from daq.store.records import Run

_CRASH = {"code": "service_died", "message": "the service ended without closing the run"}
_MEASURING = ("air", "probes", "geometry", "loop", "scale", "refractometer", "axes")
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
        """Addresses and the rig's limits may have changed, but nothing that a point depends on."""
        then, now = Rig.model_validate(self.run.config), station.rig
        changed = [name for name in _MEASURING if _bare(getattr(then, name)) != _bare(getattr(now, name))]
        changed += [
            f"laser.{key.removesuffix('_error')}"
            for key in ("wavelength_nm", "fold", "sign", "axis", "cyclic_error")
            if getattr(then.laser, key) != getattr(now.laser, key)
        ]
        changed += [
            f"the instrument {name}"
            for name, identity in station.identities().items()
            if any(
                self.run.instruments.get(name, {}).get(key) != identity[key] for key in ("model", "serial")
            )
        ]
        if then.stage.driver_settings.get("work_system") not in (
            None,
            now.stage.driver_settings.get("work_system"),
        ):
            changed.append("stage.work_system")
        # A run of an earlier release has none. A crash may leave a Zaber at the speed of our last move.
        stored, told = (_settings(one.get(STAGE, {})) for one in (self.run.instruments, station.identities()))
        changed += [
            f"the controller's {key}"
            for key, value in stored.items()
            if told.get(key) != value and key != "maxspeed"
        ]
        if changed:
            raise Refused("rig_changed", f"{', '.join(changed)} changed since run {self.run.run_id} began")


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
