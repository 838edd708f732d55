"""A run that an earlier service left, and whether the rig is still the one that it began on."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from daq.acquisition.station import Station
from daq.config.load import Drivers
from daq.config.rig import LASER, STAGE, Air, Instrument, Member, Rig, Scale, Sensor
from daq.config.unconnected import Machine
from daq.runs.catch_up import CatchUp
from daq.runs.states import Refused
from daq.store.records import Run
from drivers.links.causes import LINE_SETTINGS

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
    catch_up: CatchUp

    def require_same_rig(self, station: Station) -> None:
        """Links and the rig's limits may have changed, but nothing that decides what moves or what is read."""
        then, now = Rig.model_validate(self.run.config), station.rig
        changed = [name for name in _MEASURING if _bare(getattr(then, name)) != _bare(getattr(now, name))]
        changed += _changed_instruments(then, now, station.drivers)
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


def _changed_instruments(then: Rig, now: Rig, drivers: Drivers) -> Iterator[str]:
    sections: dict[str, tuple[object, Instrument, Instrument]] = {
        LASER: (drivers.laser, then.laser, now.laser),
        STAGE: (drivers.stage, then.stage, now.stage),
        **{
            f"instruments.{name}": (drivers.sensors[name], old, now.instruments[name])
            for name, old in then.instruments.items()
            if name in now.instruments
        },
    }
    for place, (driver, old, new) in sections.items():
        before, after = _in_force(driver, old), _in_force(driver, new)
        # Naming the work system that the machine was in anyway is a step of upgrading.
        free = _FREE | ({"work_system"} if before.get("work_system") is None else set())
        yield from (
            f"{place}.{key}" for key in sorted({*before, *after} - free) if before.get(key) != after.get(key)
        )


def _in_force(driver: object, section: Instrument) -> dict[str, Any]:
    """With the driver's defaults, so that writing one out is no change. A stage with no connection is a `Machine`."""
    own = section.model_dump() | {"cyclic": getattr(section, "cyclic_error", None)}
    settings: type[BaseModel] = getattr(driver, "Settings", Machine)
    return {key: field.default for key, field in settings.model_fields.items()} | own


def _settings(described: Mapping[str, str]) -> dict[str, str]:
    return dict(line.partition(" = ")[::2] for line in described.get("settings", "").splitlines())


def _bare(setting: object) -> object:
    if isinstance(setting, BaseModel):
        remarks = _REMARKS.get(type(setting), set())
        return {key: _bare(value) for key, value in setting if key not in remarks}
    if isinstance(setting, dict):
        return {key: _bare(value) for key, value in setting.items()}
    return [_bare(one) for one in setting] if isinstance(setting, list) else setting
