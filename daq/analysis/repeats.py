"""How repeated approaches to the same places differ in the course of a run, and what explains the differences."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.float64]

NO_INFORMATION = 1e-9
_LEAST_SQUARES_NM2 = 1e-6
"""A board that counts coarsely can give the same reading every time."""
_MOST_CORRELATED = 0.9
_SMOOTH = 0.3
"""A column whose neighbours are less alike than this is mostly noise."""
_WANDERS, _WARM_UP_POWER, _HIGHEST_POWER = 3.0, 5, 10
_DOF_FOR_DRIFT = (6, 20)
"""With fewer, a straight and a bent drift would use up the few repeats that there are."""


class Slope(NamedTuple):
    value: float
    u: float
    rest: "Repeats"
    """What is left after it."""

    @property
    def chance(self) -> float:
        """That scatter alone gives a slope so far from zero."""
        return float(2 * special.stdtr(self.rest.dof, -abs(self.value) / self.u))

    def half_width(self, coverage: float) -> float:
        return self.u * float(special.stdtrit(self.rest.dof, (1 + coverage) / 2))


class Repeats:
    """Readings in their order in time, less the mean of each place, and less whatever `columns` can explain."""

    def __init__(self, places: Sequence[Hashable], values_nm: Floats, columns: Sequence[Floats] = ()) -> None:
        numbers = {place: number for number, place in enumerate(dict.fromkeys(places))}
        self._places, self._values_nm, self._columns = places, values_nm, list(columns)
        self._place = np.array([numbers[place] for place in places])
        self._counts = np.bincount(self._place)
        self._basis = np.zeros((len(places), 0))
        for column in columns:
            if (own := self._own_part(column)) is not None:
                self._basis = np.column_stack([self._basis, own / np.linalg.norm(own)])
        self.residual_nm = self._rest(values_nm)
        self.dof: int = len(places) - len(numbers) - self._basis.shape[1]
        self.squares: float = max(float(self.residual_nm @ self.residual_nm), _LEAST_SQUARES_NM2)

    def __len__(self) -> int:
        return len(self._place)

    @property
    def inflation(self) -> float:
        """How many neighbours count as one, since they wander together."""
        alike = float(self.residual_nm[1:] @ self.residual_nm[:-1]) / self.squares
        alike = min(max(alike, 0.0), _MOST_CORRELATED)
        return (1 + alike) / (1 - alike)

    @property
    def variance(self) -> float:
        return self.inflation * self.squares / self.dof

    def without(self, *columns: Floats) -> "Repeats":
        return Repeats(self._places, self._values_nm, [*self._columns, *columns])

    def course(self) -> Floats:
        """From -1 at the first reading to 1 at the last."""
        return np.linspace(-1.0, 1.0, len(self))

    def without_drift(self) -> "Repeats":
        powers = [power for power, dof in enumerate(_DOF_FOR_DRIFT, 1) if self.dof >= dof]
        return self.without(*(self.course() ** power for power in powers))

    def without_wander(self) -> "Repeats":
        """Less the simplest curve after which neighbours are about independent, as far as the repeats allow."""
        rest = self
        for power in range(1, _HIGHEST_POWER + 1):
            if rest.inflation > _WANDERS and rest.dof > _DOF_FOR_DRIFT[-1]:
                rest = rest.without(self.course() ** power)
        return rest

    def without_curve(self) -> "Repeats":
        """Less a curve that can follow a warm-up, if there are repeats to spare."""
        powers = range(1, _WARM_UP_POWER + 1) if self.dof > _DOF_FOR_DRIFT[-1] else ()
        return self.without(*(self.course() ** power for power in powers))

    def step(self, at: int) -> Floats:
        return (np.arange(len(self)) >= at).astype(np.float64)

    def slope(self, column: Floats) -> Slope | None:
        """None if the repeats cannot show it, or would leave nothing to judge it by."""
        if self.dof < 2 or (own := self._own_part(column)) is None:
            return None
        weight, rest = float(own @ own), self.without(column)
        u = math.sqrt(rest.variance / weight)
        return Slope(float(own @ self.residual_nm) / weight, u, rest)

    def smooth_slope(self, column: Floats) -> Slope | None:
        """The same for a column with noise of its own, which is in the readings too and would pass for a slope.

        Each value is judged by its neighbours, which share its course but not its noise (an instrumental variable).
        """
        if (plain := self.slope(column)) is None:
            return None
        own = self._rest(column - column[0])
        beside = self._rest(np.convolve(own, [0.5, 0.0, 0.5], "same"))
        if (shared := float(beside @ own)) < _SMOOTH * float(own @ own):
            return None
        u = math.sqrt(plain.rest.variance * float(beside @ beside)) / shared
        return Slope(float(beside @ self.residual_nm) / shared, u, plain.rest)

    def steps(self) -> tuple[Floats, Floats]:
        """For a step of 1 just before each reading: its product with the residual, and with itself."""

        def from_the_end(values: Floats) -> Floats:
            return np.asarray(np.cumsum(values[::-1], axis=0)[::-1])

        order = np.argsort(self._place, kind="stable")
        left = np.empty(len(self))
        left[order] = np.cumsum(self._counts)[self._place[order]] - np.arange(len(self))
        weights = from_the_end(1 - (2 * left - 1) / self._counts[self._place])
        weights = weights - (from_the_end(self._basis) ** 2).sum(axis=1)
        known = weights > NO_INFORMATION * len(self)
        return from_the_end(self.residual_nm) * known, weights * known

    def _rest(self, values: Floats) -> Floats:
        about_mean = values - (np.bincount(self._place, values) / self._counts)[self._place]
        return np.asarray(about_mean - self._basis @ (self._basis.T @ about_mean))

    def _own_part(self, column: Floats) -> Floats | None:
        centred = column - column[0]
        own = self._rest(centred)
        return own if own @ own > NO_INFORMATION * (centred @ centred) else None
