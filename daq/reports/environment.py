"""The logged quantities of a run, named and grouped by what they measure."""

import math
from dataclasses import dataclass

from daq.reports.blocks import Grid
from daq.reports.model import Report
from daq.reports.units import fixed, length_unit

_LABELS = {
    "air_temperature_c": "Air temperature",
    "air_co2_ppm": "CO₂",
    "air_index": "Refractive index, by the equation",
    "index_nm": "Index correction",
    "dead_path_nm": "Dead-path correction",
    "loop_nm": "Loop-growth correction",
    "scale_nm": "Correction to 20 °C",
}


@dataclass(frozen=True)
class Quantity:
    """A value is shown as (value − origin) / size."""

    suffix: str
    title: str
    unit: str
    decimals: int
    size: float = 1.0
    origin: float = 0.0


@dataclass(frozen=True)
class Series:
    label: str
    times_s: list[float]
    values: list[float]


@dataclass(frozen=True)
class Panel:
    quantity: Quantity
    series: list[Series]


def panels(report: Report) -> list[Panel]:
    logged = {
        key: kept
        for key, readings in report.environment.items()
        if (kept := [(time_s, value) for time_s, value in readings if _usable(value)])
    }
    unit = length_unit(value for key in logged if key.endswith("_nm") for _, value in logged[key])
    quantities = [
        Quantity("_c", "Temperature", "°C", 3),
        Quantity("_pa", "Pressure", "hPa", 2, 100),
        Quantity("_pct", "Relative humidity", "%", 1),
        Quantity("_ppm", "Concentration", "ppm", 1),
        Quantity("index", "Refractive index", "n − 1, ppm", 3, 1e-6, 1),
        Quantity("_nm", "Corrections", unit.symbol, unit.decimals, unit.size_nm),
    ]
    grouped: dict[Quantity, list[Series]] = {quantity: [] for quantity in quantities}
    for key, readings in logged.items():
        quantity = next((q for q in quantities if key.endswith(q.suffix)), Quantity("", key, "", 4))
        values = [(value - quantity.origin) / quantity.size for _, value in readings]
        series = Series(_label(key, quantity), [time_s for time_s, _ in readings], values)
        grouped.setdefault(quantity, []).append(series)
    return [Panel(quantity, series) for quantity, series in grouped.items() if series]


def environment_grid(shown: list[Panel]) -> Grid:
    rows = []
    for panel in shown:
        for series in panel.series:
            lowest, highest = min(series.values), max(series.values)
            values = (series.values[0], series.values[-1], lowest, highest, highest - lowest)
            numbers = [fixed(value, panel.quantity.decimals) for value in values]
            rows.append([series.label, panel.quantity.unit, *numbers])
    return Grid(["Quantity", "Unit", "Start", "End", "Lowest", "Highest", "Range"], rows, labels=2)


def temperature_label(key: str) -> str:
    return _LABELS.get(key) or "Probe " + key.removeprefix("probe_").removesuffix("_c")


def _usable(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _label(key: str, quantity: Quantity) -> str:
    if key in _LABELS:
        return _LABELS[key]
    if quantity.suffix == "_c":
        return temperature_label(key)
    stem = key.removesuffix(quantity.suffix) if quantity.suffix.startswith("_") else key
    return stem.replace("_", " ").strip().capitalize()
