"""Several results for one measurand: their weighted mean, and how far each is from it (Nano3, section 8)."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from daq.errors import InputError

Floats = NDArray[np.float64]
K = 2


@dataclass(frozen=True)
class Entry:
    """One participant's result."""

    participant: str
    value: float
    u: float
    parts: Mapping[str, float] = field(default_factory=dict)
    """Signed components of `u`. Wherever a key recurs it is the same error; the rest of `u` is this result's own."""
    counts: bool = True
    """False if it is only to be compared with the mean of the others."""
    day: float | None = None
    correction: float = 0.0
    """What has been added to `value` for the artefact's drift."""

    @property
    def own_variance(self) -> float:
        return max(0.0, self.u**2 - sum(part**2 for part in self.parts.values()))


@dataclass(frozen=True)
class Drift:
    """Of the artefact, for each day. `u_fixed` is for values that were corrected beforehand."""

    rate: float = 0.0
    u_rate: float = 0.0
    u_fixed: float = 0.0

    @property
    def needs_days(self) -> bool:
        return bool(self.rate or self.u_rate)

    def applied(self, entries: Sequence[Entry], days: tuple[float, float], share: float = 1.0) -> "Measurand":
        """Refers the values to the first of `days`. As in Nano3, all bear the uncertainty of the whole period."""
        first, last = days
        amounts = [
            -share * self.rate * ((first if one.day is None else one.day) - first) + 0.0 for one in entries
        ]
        corrected = [
            replace(one, value=one.value + amount, correction=amount)
            for one, amount in zip(entries, amounts, strict=True)
        ]
        return Measurand(corrected, abs(share) * math.hypot(self.u_rate * (last - first), self.u_fixed))


@dataclass(frozen=True)
class Measurand:
    entries: Sequence[Entry]
    u_artefact: float = 0.0

    def members(self, excluded: Collection[str]) -> list[bool]:
        return [one.counts and one.participant not in excluded for one in self.entries]


class Comparison:
    """The weights are 1/u². Every uncertainty follows from the covariance of the results.

    For independent results u²(difference) is thereby u² − u²(mean) in the mean, and u² + u²(mean) outside it.
    """

    def __init__(self, measurand: Measurand, excluded: Collection[str] = ()) -> None:
        self.entries, self.u_artefact = entries, _ = measurand.entries, measurand.u_artefact
        if not all(math.isfinite(one.value) and 0 < one.u < math.inf for one in entries):
            raise InputError("a comparison needs finite values, and uncertainties above zero")
        self.included = np.array(measurand.members(excluded), bool)
        if self.included.sum() < 2:
            raise InputError("a comparison needs at least two participants in its mean")
        values, covariance = np.array([one.value for one in entries]), _covariance(entries)
        weights = self.included / covariance.diagonal()
        weights /= weights.sum()
        self.contrasts: Floats = np.eye(len(entries)) - weights
        """A row for each difference from the reference, in terms of the results."""
        self.reference = float(values[0] + weights @ (values - values[0]))
        self.u_reference = math.hypot(math.sqrt(weights @ covariance @ weights), self.u_artefact)
        self.differences: Floats = self.contrasts @ (values - values[0])
        of_differences = self.contrasts @ covariance @ self.contrasts.T
        self.u_differences: Floats = np.sqrt(of_differences.diagonal().clip(0) + self.u_artefact**2)
        if not self.u_differences.all():
            raise InputError("the results have no uncertainty of their own by which they could differ")
        self.en: Floats = self.differences / (K * self.u_differences)
        self.birge = _birge(values[self.included], covariance[np.ix_(self.included, self.included)])

    @property
    def birge_limit(self) -> float:
        return math.sqrt(1 + math.sqrt(8 / (self.included.sum() - 1)))


def excluding(measurand: Measurand, limit: float | None) -> list[tuple[Comparison, int | None]]:
    """Each round, and the entry that it puts out: the one with the largest |En|, while three or more are left."""
    rounds: list[tuple[Comparison, int | None]] = []
    excluded: list[str] = []
    while True:
        found = Comparison(measurand, excluded)
        worst = int(np.argmax(np.where(found.included, np.abs(found.en), -1.0)))
        if limit is None or abs(found.en[worst]) <= limit or found.included.sum() == 2:
            return [*rounds, (found, None)]
        rounds.append((found, worst))
        excluded.append(found.entries[worst].participant)


def _covariance(entries: Sequence[Entry]) -> Floats:
    holders: dict[str, list[int]] = {}
    for place, entry in enumerate(entries):
        for key in entry.parts:
            holders.setdefault(key, []).append(place)
    covariance = np.diag([one.own_variance for one in entries])
    for key, places in holders.items():
        parts = [entries[place].parts[key] for place in places]
        covariance[np.ix_(places, places)] += np.outer(parts, parts)
    return covariance


def _birge(values: Floats, covariance: Floats) -> float:
    """√(χ²/ν), which for independent results is Nano3's Eq. 8."""
    best = int(covariance.diagonal().argmin())
    from_best = np.delete(np.eye(len(values)) - np.eye(len(values))[best], best, axis=0)
    of_steps = from_best @ covariance @ from_best.T
    scale = np.sqrt(of_steps.diagonal()).clip(1e-300)
    steps = from_best @ (values - values[best]) / scale
    chi_squared = steps @ np.linalg.pinv(of_steps / scale / scale[:, None], hermitian=True) @ steps
    return math.sqrt(max(0.0, chi_squared) / len(steps))
