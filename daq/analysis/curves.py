"""A comparison of whole error curves (Nano3, section 9.2). Lengths count from the point where the curves are zero."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from daq.analysis.comparison import Comparison, Floats, K, Measurand
from daq.errors import InputError

Compared = dict[float, Comparison]
"""By length in mm."""


@dataclass(frozen=True)
class Standing:
    """How one participant's En numbers lie."""

    participant: str
    included: bool
    positions: int
    mean_en: float
    above: int

    @property
    def fails(self) -> bool:
        return 3 * self.above > self.positions


@dataclass(frozen=True)
class Split:
    """A participant's difference from the reference curve, as a slope for each mm and what is left."""

    slope: float
    u_slope: float
    residuals: dict[float, float]
    two_s: float | None
    two_s_expected: float

    @property
    def en(self) -> float | None:
        return self.slope / (K * self.u_slope) if self.u_slope else None


def standings(compared: Compared, limit: float) -> list[Standing]:
    numbers: dict[str, list[float]] = defaultdict(list)
    included: dict[str, bool] = defaultdict(bool)
    for found in compared.values():
        for entry, en, counts in zip(found.entries, found.en.tolist(), found.included.tolist(), strict=True):
            numbers[entry.participant].append(en)
            included[entry.participant] |= counts
    return [
        Standing(
            name, included[name], len(ens), math.fsum(ens) / len(ens), sum(abs(en) > limit for en in ens)
        )
        for name, ens in numbers.items()
    ]


def excluding(curve: Mapping[float, Measurand], limit: float | None) -> tuple[Compared, list[Standing]]:
    """A participant is put out if over a third of its |En| exceed the limit; of several, the one whose mean is worst.

    A length with fewer than two results in the mean is passed over.
    """
    out: list[Standing] = []
    while True:
        names = [one.participant for one in out]
        compared = {
            mm: Comparison(one, names) for mm, one in sorted(curve.items()) if sum(one.members(names)) > 1
        }
        if not compared:
            raise InputError(
                "no position was measured by two participants in the mean, apart from any origin"
            )
        left = [one for one in standings(compared, limit or math.inf) if one.included]
        if len(left) <= 2 or not (failing := [one for one in left if one.fails]):
            return compared, out
        out.append(max(failing, key=lambda one: abs(one.mean_en)))


def slope_weights(lengths_mm: Sequence[float]) -> Floats:
    """Their product with any values is the slope of an unweighted straight line with a free intercept."""
    centred = np.array(lengths_mm) - np.mean(lengths_mm)
    return np.asarray(centred / (centred @ centred))


def reference_slope(compared: Compared) -> float | None:
    values = {mm: found.reference for mm, found in compared.items() if mm}
    return float(slope_weights([*values]) @ [*values.values()]) if len(values) > 1 else None


def split(compared: Compared, participant: str) -> Split | None:
    """The zero point is left out. The fit is to the differences, so that the artefact's own shape drops out of it."""
    rows = {
        mm: (found, place)
        for mm, found in compared.items()
        for place, entry in enumerate(found.entries)
        if mm and entry.participant == participant
    }
    if len(rows) < 2:
        return None
    lengths_mm, weights = np.array([*rows]), slope_weights([*rows])
    differences = np.array([found.differences[place] for found, place in rows.values()])
    slope = float(weights @ differences)
    residuals = differences - differences.mean() - slope * (lengths_mm - lengths_mm.mean())
    seen = residuals @ residuals / (len(rows) - 2) if len(rows) > 2 else None
    own = np.array(
        [
            found.contrasts[place] ** 2 @ [one.own_variance for one in found.entries]
            for found, place in rows.values()
        ]
    )
    scatter = max(weights**2 @ own, (seen or 0.0) * (weights @ weights))
    artefact = weights @ [math.copysign(found.u_artefact, mm) for mm, (found, _) in rows.items()]
    return Split(
        slope,
        math.sqrt(_along([*rows.values()], weights) + scatter + artefact**2),
        dict(zip(rows, residuals.tolist(), strict=True)),
        None if seen is None else 2 * math.sqrt(seen),
        2 * math.sqrt(own.mean()),
    )


def _along(rows: Sequence[tuple[Comparison, int]], weights: Floats) -> float:
    """The slope's variance from the errors that run through a whole curve."""
    parts: dict[str, float] = defaultdict(float)
    for (found, place), weight in zip(rows, weights.tolist(), strict=True):
        for entry, share in zip(found.entries, found.contrasts[place].tolist(), strict=True):
            for key, part in entry.parts.items():
                parts[key] += weight * share * part
    return sum(part**2 for part in parts.values())


def proportional_parts(lengths_mm: Sequence[float], us: Sequence[float]) -> list[float]:
    """The b·L of the Q[a, b·L] that fits a participant's stated uncertainties."""
    lengths, stated = np.array(lengths_mm), np.array(us)
    if np.ptp(np.abs(lengths)) == 0:
        return [0.0] * len(us)
    b = math.sqrt(max(0.0, slope_weights((lengths**2).tolist()) @ stated**2))
    return [float(part) for part in np.clip(b * lengths, -stated, stated)]
