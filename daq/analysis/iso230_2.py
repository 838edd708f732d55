"""The positioning parameters of ISO 230-2.

Each is a maximum or a range over the targets, so leaving a target out could only make the axis look better.
A parameter is therefore None unless every target, measured or planned, has the readings that it needs.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from daq.analysis.departures import LONG_AXIS, Departure, departures, is_long
from daq.analysis.outliers import Outlier, find_outliers
from daq.analysis.points import Approaches, Direction, Point, Target, by_target
from daq.analysis.sampling import sampling_intervals
from daq.analysis.vdi3441 import vdi_parameters

__all__ = ["Departure", "Direction", "Evaluation", "Parameters", "Point", "Target", "evaluate"]


@dataclass(frozen=True)
class Parameters:
    A_nm: float | None
    A_up_nm: float | None
    A_down_nm: float | None
    E_nm: float | None
    E_up_nm: float | None
    E_down_nm: float | None
    M_nm: float | None
    R_nm: float | None
    R_up_nm: float | None
    R_down_nm: float | None
    B_nm: float | None
    B_mean_nm: float | None


@dataclass(frozen=True)
class Evaluation:
    parameters: Parameters
    targets: tuple[Target, ...]
    departures: tuple[Departure, ...]
    outliers: tuple[Outlier, ...] = ()

    def document(self) -> dict[str, Any]:
        return {
            "iso230_2": asdict(self.parameters),
            "sampling": sampling_intervals(self.targets),
            "vdi3441": vdi_parameters(self.targets).document(),
            "outliers": [outlier.document() for outlier in self.outliers],
            "notes": [{"code": "long_axis", "message": LONG_AXIS}] if is_long(self.targets) else [],
            "targets": [target.document() for target in self.targets],
            "departures": [asdict(departure) for departure in self.departures],
        }


def evaluate(
    points: Iterable[Point], planned_targets_mm: Iterable[float] | None = None, *, step_cycle: bool = False
) -> Evaluation:
    """`step_cycle` changes no figure; it adds the departure that the points alone cannot show."""
    points = list(points)
    targets = by_target(points, () if planned_targets_mm is None else planned_targets_mm)
    found = departures(points, targets, step_cycle)
    return Evaluation(_parameters(targets), tuple(targets), tuple(found), tuple(find_outliers(points)))


def _parameters(targets: Sequence[Target]) -> Parameters:
    # A range along the travel says nothing about a single target.
    along = targets if len(targets) > 1 else []
    up, down = [target.up for target in along], [target.down for target in along]
    reversals = _complete(target.B_nm for target in targets)
    return Parameters(
        A_nm=_accuracy(up + down),
        A_up_nm=_accuracy(up),
        A_down_nm=_accuracy(down),
        E_nm=_range(side.mean_nm for side in up + down),
        E_up_nm=_range(side.mean_nm for side in up),
        E_down_nm=_range(side.mean_nm for side in down),
        M_nm=_range(target.mean_nm for target in along),
        R_nm=_largest(target.R_nm for target in targets),
        R_up_nm=_largest(target.up.R_nm for target in targets),
        R_down_nm=_largest(target.down.R_nm for target in targets),
        B_nm=_largest(abs(reversal) for reversal in reversals),
        B_mean_nm=math.fsum(reversals) / len(reversals) if reversals else None,
    )


def _accuracy(sides: Sequence[Approaches]) -> float | None:
    """max(x̄ + 2s) − min(x̄ − 2s)."""
    return _range(side.edge_nm(k) for side in sides for k in (2, -2))


def _range(values: Iterable[float | None]) -> float | None:
    known = _complete(values)
    return max(known) - min(known) if known else None


def _largest(values: Iterable[float | None]) -> float | None:
    return max(_complete(values), default=None)


def _complete(values: Iterable[float | None]) -> list[float]:
    """All of the values, or nothing if one is missing."""
    given = list(values)
    known = [value for value in given if value is not None]
    return known if len(known) == len(given) else []
