"""Generalised least squares for  reading = offset + Σ gain · lagged temperature + Σ start · exp(−t / lag).

Each stretch has its own offset and starts. The noise is white plus first-order wander, which a cosine transform
makes independent from term to term; dropping each stretch's constant term removes its offset.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct
from scipy.linalg import block_diag, orth
from scipy.optimize import least_squares

from daq.analysis.thermal_series import Floats, Stretch, warming_k

_SHORTEST_S = 1e-6
_UNSTATED_LAG_S = 60.0


@dataclass(frozen=True)
class Part:
    """A member of the loop as it is known before the fit."""

    name: str
    nm_per_k: float
    lag_s: float = 0.0
    u_nm_per_k: float | None = None
    u_lag_s: float | None = None

    @property
    def doubt(self) -> tuple[float, float]:
        """Of the gain and the lag while they are held. What is not stated is taken to be hardly known."""
        return (
            abs(self.nm_per_k) if self.u_nm_per_k is None else self.u_nm_per_k,
            max(self.lag_s, _UNSTATED_LAG_S) if self.u_lag_s is None else self.u_lag_s,
        )


@dataclass(frozen=True)
class Estimate:
    nm_per_k: float
    u_nm_per_k: float
    lag_s: float
    u_lag_s: float
    unbounded_lag_s: float
    """Where the lag would go if it could be negative."""
    mimicked_nm_per_k: float
    """How far the gain would move if the held members did not grow at all."""


def longest_lag_s(stretches: Sequence[Stretch]) -> float:
    """A longer one could not be told from its own initial state."""
    return min(max(float(stretch.since_s[-1]) for stretch in stretches) / 4, 36_000.0)


def fit(stretches: Sequence[Stretch], parts: Sequence[Part], free: Sequence[int]) -> dict[int, Estimate]:
    """The members that are not `free` are held, and their uncertainty passes into that of the others."""
    problem = _Problem(stretches, parts, list(free))
    weights = np.ones_like(problem.reading)
    lags_s = problem.scan(weights)
    for _ in range(2):
        lags_s = problem.refine(lags_s, weights)
        weights = problem.noise(lags_s, weights)[0]
    return problem.estimates(problem.refine(lags_s, weights), weights)


def _solve(columns: Floats, target: Floats) -> Floats:
    return np.asarray(np.linalg.lstsq(columns, target, rcond=1e-10)[0], np.float64)


def _without(nuisance: Floats, columns: Floats) -> Floats:
    basis = orth(nuisance, 1e-10)
    return np.asarray(columns - basis @ (basis.T @ columns), np.float64)


class _Problem:
    """Everything here is in cosine terms. The lags that are passed about are those of the free members."""

    def __init__(self, stretches: Sequence[Stretch], parts: Sequence[Part], free: list[int]) -> None:
        self.stretches, self.parts, self.free = stretches, parts, free
        self.held = [i for i in range(len(parts)) if i not in free]
        self.longest_s = longest_lag_s(stretches)
        self.frequency = np.concatenate([np.arange(1, len(one)) / len(one) for one in stretches])
        self.reading = self._terms([one.reading_nm for one in stretches])
        for i in self.held:
            self.reading = self.reading - parts[i].nm_per_k * self._warming(i, parts[i].lag_s)

    def scan(self, weights: Floats) -> Floats:
        """A start for each lag in turn, since the misfit can have more than one minimum."""
        lags_s = np.array([min(self.parts[i].lag_s, self.longest_s / 2) for i in self.free], np.float64)
        for place in np.argsort([-abs(self.parts[i].nm_per_k) for i in self.free]):
            trials = np.tile(lags_s, (10, 1))
            trials[:, place] = self.longest_s * np.geomspace(1e-4, 0.9, len(trials))
            lags_s = min(trials, key=lambda trial: float(np.linalg.norm(self._misfit(trial, weights))))
        return lags_s

    def refine(self, lags_s: Floats, weights: Floats) -> Floats:
        bounds = (0.0, self.longest_s)
        found = least_squares(self._misfit, lags_s, args=(weights,), bounds=bounds, ftol=1e-6, max_nfev=30)
        return np.asarray(found.x, np.float64)

    def noise(self, lags_s: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """The likeliest weights, a Gauss-Newton step of (gains, lags), and their mean square error.

        A short test says little of its own wander, so the last two are averaged over all noise spectra, each
        by its restricted likelihood.
        """
        slopes, starts, residual = self._linearised(lags_s, weights)
        sizes = np.linalg.norm(slopes, axis=0) + 1e-300
        columns, count = np.hstack([slopes / sizes, orth(starts, 1e-10)]), len(sizes)
        dof, spectra = len(residual) - columns.shape[1], self._spectra()
        scores, steps, errors = [], [], []
        for spectrum in spectra:
            # The ridge turns columns that are alike into a huge uncertainty, where they would be singular.
            normal = (columns.T / spectrum) @ columns + 1e-13 * np.eye(columns.shape[1])
            inverse = np.linalg.inv(normal)
            step = inverse @ (columns.T @ (residual / spectrum))
            variance = float(np.sum((residual - columns @ step) ** 2 / spectrum)) / dof + 1e-24
            scores.append(dof * np.log(variance) + np.log(spectrum).sum() + np.linalg.slogdet(normal)[1])
            steps.append(step[:count] / sizes)
            errors.append(variance * np.abs(np.diag(inverse)[:count]) / sizes**2)
        odds = np.exp((min(scores) - np.array(scores)) / 2)
        mean = np.average(steps, axis=0, weights=odds)
        error = np.average(np.array(errors) + (np.array(steps) - mean) ** 2, axis=0, weights=odds)
        return spectra[int(np.argmax(odds))] ** -0.5, mean, error

    def estimates(self, lags_s: Floats, weights: Floats) -> dict[int, Estimate]:
        _, step, variance = self.noise(lags_s, weights)
        slopes, starts, _ = self._linearised(lags_s, weights)
        whitened = _without(starts * weights[:, None], slopes * weights[:, None])
        mimicked, count = np.zeros_like(step), len(self.free)
        for i in self.held:
            part, warming = self.parts[i], self._warming(i, self.parts[i].lag_s)
            later = part.nm_per_k * (self._warming(i, part.lag_s + part.doubt[1]) - warming)
            by_gain, by_lag = (_solve(whitened, column * weights) for column in (warming, later))
            variance = variance + (by_gain * part.doubt[0]) ** 2 + by_lag**2
            mimicked += np.abs(by_gain * part.nm_per_k)
        variance = variance + np.sum(_solve(whitened, self._errors() * weights[:, None]) ** 2, axis=1)
        gains, u = self._linear(lags_s, weights)[1], np.sqrt(variance)
        return {
            i: Estimate(
                *map(
                    float, (gains[j], u[j], lags_s[j], u[count + j], lags_s[j] + step[count + j], mimicked[j])
                )
            )
            for j, i in enumerate(self.free)
        }

    def _errors(self) -> Floats:
        """Independent from one stretch to the next."""
        shapes = (
            np.zeros((len(one), 1)) if one.errors_nm is None else one.errors_nm for one in self.stretches
        )
        return np.asarray(block_diag(*(dct(one, axis=0, norm="ortho")[1:] for one in shapes)), np.float64)

    def _spectra(self) -> list[Floats]:
        """White noise alone, and with wander from a random walk to one that lasts a few bins."""
        lowest = float(self.frequency.min())
        shapes = [1 / (self.frequency**2 + corner**2) for corner in np.geomspace(lowest / 4, 0.5, 6)]
        mixed = [1 + ratio * shape / shape.max() for shape in shapes for ratio in np.geomspace(0.3, 1e7, 18)]
        return [np.ones_like(self.frequency), *mixed]

    def _terms(self, series: Sequence[Floats]) -> Floats:
        return np.concatenate([dct(one, norm="ortho")[1:] for one in series], dtype=np.float64)

    def _warming(self, member: int, lag_s: float) -> Floats:
        return self._terms([warming_k(one, member, lag_s) for one in self.stretches])

    def _design(self, lags_s: Floats) -> Floats:
        """The free members' warming, then the decay of each initial state."""
        every_s = np.maximum([*lags_s, *(self.parts[i].lag_s for i in self.held)], _SHORTEST_S)
        decays = (np.exp(-one.since_s[:, None] / every_s) for one in self.stretches)
        starts = block_diag(*(dct(decay, axis=0, norm="ortho")[1:] for decay in decays))
        return np.column_stack([*map(self._warming, self.free, lags_s), starts])

    def _linear(self, lags_s: Floats, weights: Floats) -> tuple[Floats, Floats]:
        design = self._design(lags_s)
        return design, _solve(design * weights[:, None], self.reading * weights)

    def _misfit(self, lags_s: Floats, weights: Floats) -> Floats:
        design, factors = self._linear(lags_s, weights)
        return (self.reading - design @ factors) * weights

    def _linearised(self, lags_s: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """The slopes by (gains, lags), the initial states' columns, and the residual."""
        (design, factors), count = self._linear(lags_s, weights), len(self.free)
        nudges = np.diag(1e-3 * lags_s + 1e-6 * self.longest_s)
        by_lag = [(self._design(lags_s + nudge) - design) @ factors / nudge.sum() for nudge in nudges]
        slopes = np.column_stack([design[:, :count], *by_lag])
        return slopes, design[:, count:], self.reading - design @ factors
