"""Repeated readings of one object in several set-ups, after Sramek and Jankovych (2018)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev, variance

import numpy as np

from daq.analysis.curves import slope_weights
from daq.errors import InputError
from daq.metrology.contributions import Line
from daq.metrology.uncertainty import Input

Readings = Mapping[str, Sequence[float]]
"""By set-up."""


@dataclass(frozen=True)
class Standard:
    """The object's calibrated value."""

    value: float
    u: float


def _line(name: str, u: float, dof: float = math.inf, per_mm: bool = False) -> Line:
    return Line(Input(name, u, dof=dof), per_mm=per_mm)


def mean_of(readings: Readings) -> float:
    """Eq. 8. Each set-up counts alike, however many readings it has."""
    return fmean(map(fmean, readings.values()))


def multi_position(readings: Readings) -> list[Line]:
    """Eqs. 5 to 7."""
    if len(readings) < 2:
        raise InputError("the multi-position method needs at least two set-ups; one will do with a standard")
    for name, values in readings.items():
        if len(values) < 2:
            raise InputError(f"set-up {name!r} has one reading, and its repeatability needs at least two")
    dof = sum(len(values) - 1 for values in readings.values())
    pooled = sum(variance(values) * (len(values) - 1) for values in readings.values()) / dof
    between = between_setups(readings).input
    return [
        _line("Repeatability", math.sqrt(pooled), dof),
        _line("Geometry", between.u / math.sqrt(len(readings)), between.dof),
    ]


def substitution(readings: Readings, standard: Standard) -> list[Line]:
    """Eqs. 17 and 19."""
    if len(values := [value for some in readings.values() for value in some]) < 2:
        raise InputError("the substitution method needs at least two readings")
    return [_line("Repeatability", stdev(values), len(values) - 1), _line("Standard", standard.u)]


def between_setups(readings: Readings) -> Line:
    """A later run has one set-up, so it bears their whole scatter and not that of their mean."""
    return _line("Set-up, measured", stdev(map(fmean, readings.values())), len(readings) - 1)


def against(readings: Readings, standard: Standard) -> Line:
    """The bias is left uncorrected, so it counts in full, together with how well it is known."""
    means = [fmean(values) for values in readings.values()]
    sample = means if len(means) > 1 else next(iter(readings.values()))
    u = math.hypot(mean_of(readings) - standard.value, standard.u, stdev(sample) / math.sqrt(len(sample)))
    return _line("Bias against a standard", u)


def between_curves(positions_mm: Sequence[float], curves: Sequence[Sequence[float]]) -> list[Line]:
    """How the curves of several set-ups differ: in their slopes, and in what those leave of a length."""
    apart = np.array(curves) - np.mean(curves, axis=0)
    slopes, dof = apart @ slope_weights(positions_mm), len(curves) - 1
    lines = [_line("Set-up, measured: scale", float(slopes.std(ddof=1)), dof, per_mm=True)]
    if left_dof := dof * (len(positions_mm) - 2):
        left = (
            apart
            - apart.mean(axis=1)[:, None]
            - np.outer(slopes, np.subtract(positions_mm, fmean(positions_mm)))
        )
        lines.append(_line("Set-up, measured: form", math.sqrt(2 * (left**2).sum() / left_dof), left_dof))
    return lines
