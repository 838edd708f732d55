"""The drivers by role and by the name that `rig.toml` gives them."""

from pkgutil import resolve_name
from typing import Literal

Role = Literal["laser", "sensor", "stage"]

_DRIVERS: dict[Role, dict[str, str]] = {
    "laser": {"umd": "drivers.lasers.umd:Umd"},
    "sensor": {
        "keysight-34970a": "drivers.thermometers.keysight_34970a:Keysight34970A",
        "vaisala": "drivers.weather.vaisala:Vaisala",
    },
    "stage": {"pi-gcs": "drivers.stages.pi_gcs:PiGcs"},
}


def driver_names(role: Role) -> list[str]:
    return sorted(_DRIVERS[role])


def load_driver(role: Role, name: str) -> type:
    """Import a driver's class. Its attribute `Settings` is the model of its settings."""
    if name not in _DRIVERS[role]:
        raise LookupError(f"there is no {role} driver {name!r}; choose from {', '.join(driver_names(role))}")
    driver: type = resolve_name(_DRIVERS[role][name])
    return driver
