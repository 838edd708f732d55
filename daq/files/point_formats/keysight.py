"""The `.Lin` file of Keysight's E1733A software: one setting on each line."""

import re
from decimal import Decimal

from daq.analysis.points import Point
from daq.errors import InputError
from daq.files.point_formats.out_and_back import count, number, out_and_back
from daq.files.tables.headings import UNITS
from daq.files.tables.table import MAX_ROWS, quoted, words

_SETTING = re.compile(r'"?Identify=(\w+)"?, *(?:"\w+=([^"]*)"|\w+=([^,]*))')
_SIZES_NM = {unit: Decimal(10) ** power for unit, power in UNITS.items()} | {
    "in": Decimal(25_400_000),
    "uin": Decimal("25.4"),
}
# Each setting that could change what the numbers mean, the values that are understood, and the cause otherwise.
_UNDERSTOOD = (
    ("MeaType", ("0",), "this is not a linear positioning measurement"),
    ("Mode", ("0", "1"), "the order of its passes, and so their direction, is not known"),
    ("ErrorSign", ("0",), "the sign of its deviations is not known"),
    ("TargetSign", ("0",), "the sign of its targets is not known"),
)
_USED = {"Cycles", "Points", "Positions", "LinearErr", *(name for name, _, _ in _UNDERSTOOD)}


def read_keysight(text: str, source: str) -> list[Point]:
    settings = _settings(text, source)
    cycles, points = (count(settings[name], f"{source}: {name}") for name in ("Cycles", "Points"))
    targets = _lengths_nm(settings["Positions"], points, f"{source}: Positions")
    targets_mm = [float(target.scaleb(-6)) + 0.0 for target in targets]
    out, back = out_and_back(targets_mm, f"{source}: Positions")
    # The deviations are in the order measured, so a pass back starts at the last target.
    route = [(target, out) for target in targets_mm]
    if settings["Mode"] == "0":
        route += [(target, back) for target in reversed(targets_mm)]
    values = _lengths_nm(settings["LinearErr"], cycles * len(route), f"{source}: LinearErr")
    return [
        Point(route[i % len(route)][0], i // len(route) + 1, route[i % len(route)][1], float(value))
        for i, value in enumerate(values)
    ]


def _settings(text: str, source: str) -> dict[str, str]:
    settings = {}
    for setting in _SETTING.finditer(re.sub(r"\n", ",\n", text)):
        if setting[1] in _USED:
            if setting[1] in settings:
                raise InputError(f"{source}: {setting[1]} is given twice; a file must hold one measurement")
            settings[setting[1]] = (setting[2] or setting[3] or "").strip()
    if "<End of Option Description File" not in text:
        raise InputError(f"{source}: the file is cut off; its closing line is missing")
    for name, values, cause in _UNDERSTOOD:
        if settings.get(name, "0") not in values:
            raise InputError(f"{source}: {name} is {quoted(settings[name])}, so {cause}")
    if missing := sorted(_USED - settings.keys() - {"ErrorSign", "TargetSign"}):
        raise InputError(f"{source}: the setting {missing[0]} is missing")
    return settings


def _lengths_nm(text: str, expected: int, place: str) -> list[Decimal]:
    """Numbers between commas, then one unit for them all."""
    if expected > MAX_ROWS:
        raise InputError(f"{place}: there are more readings than the limit of {MAX_ROWS}")
    if not text:
        raise InputError(f"{place}: there are no values; the measurement was not made")
    numbers, unit = text.rsplit(None, 1) if len(text.split(None, 1)) > 1 else (text, "")
    if (size_nm := _SIZES_NM.get("".join(words(unit)))) is None:
        cause = f"the unit {quoted(unit)} is not known" if unit.isalpha() else "the unit is missing"
        raise InputError(f"{place}: {cause}; the values must end in one such as mm or um")
    cells = [cell.strip() for cell in numbers.split(",")]
    if (given := sum(map(bool, cells))) != expected or len(cells) != expected:
        cause = "the measurement is incomplete or the list is damaged"
        raise InputError(f"{place}: {given} values where the settings call for {expected}; {cause}")
    return [number(cell, place) * size_nm for cell in cells]
