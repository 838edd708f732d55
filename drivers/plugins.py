"""Drivers that other packages offer through entry points. None is imported until it is asked for."""

from importlib.metadata import EntryPoint, distributions

from drivers.roles import DriverSettings, LaserBoard, Sensor, Stage

_ROLES: dict[str, type] = {"laser": LaserBoard, "sensor": Sensor, "stage": Stage}


def plugins(role: str) -> list[EntryPoint]:
    found: dict[tuple[str, str], EntryPoint] = {}
    for package in distributions():
        try:
            entries = package.entry_points.select(group=f"dmi_daq.{role}")
        except (TypeError, ValueError):
            continue  # One package's damaged metadata must not take every other driver with it.
        for entry in entries:
            found.setdefault((entry.name, entry.value), entry)
    return list(found.values())


def origin(entry: EntryPoint) -> str:
    return f"the package {entry.dist.name if entry.dist else '?'} ({entry.value})"


def load_plugin(role: str, name: str) -> type:
    entries = [entry for entry in plugins(role) if entry.name == name]
    if len(entries) > 1:
        origins = " and ".join(sorted(map(origin, entries)))
        raise LookupError(f"the {role} driver {name!r} is offered by {origins}; uninstall or rename one")
    which = f"the {role} driver {name!r} of {origin(entries[0])}"
    try:
        driver: type = entries[0].load()
    except (Exception, SystemExit) as error:
        raise LookupError(f"{which} cannot be imported: {type(error).__name__}: {error}") from error
    if flaw := _flaw(driver, _ROLES[role]):
        raise LookupError(f"{which} {flaw}")
    return driver


def _flaw(driver: object, role: type) -> str | None:
    if not isinstance(driver, type):
        return "is not a class"
    settings = getattr(driver, "Settings", None)
    if not (isinstance(settings, type) and issubclass(settings, DriverSettings)):
        return "needs a class attribute Settings, derived from drivers.roles.DriverSettings"
    # A property, unlike a method, may also be set on the instance.
    methods = [name for name in dir(role) if not name.startswith("_") and callable(getattr(role, name))]
    lacking = [name for name in methods if not hasattr(driver, name)]
    if lacking := lacking + sorted(getattr(driver, "__abstractmethods__", ())):
        return f"lacks {', '.join(lacking)}"
    if isinstance(getattr(driver, "limits", ()), str):
        return "must give its limits as a tuple of sentences"
    return None
