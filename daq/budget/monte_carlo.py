"""The same model by Monte Carlo (JCGM 101), on a run's own points, conditions and order in time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.analysis.iso230_2_trials import parameters_of_trials
from daq.analysis.points import Point
from daq.budget.effects import acting, effect_nm
from daq.budget.model import ErrorModel
from daq.budget.terms import Term, Varies
from daq.metrology.uncertainty import draw

Floats = NDArray[np.float64]

COVERAGE = 0.95
_MOST_TRIALS, _FEWEST_TRIALS, _NUMBERS, _NUMBERS_AT_ONCE = 20_000, 1000, 1_100_000, 200_000


class Trials:
    """The model is run once for each input, and the draws are superposed.

    That drops only products of two errors. The cosine and the maxima of ISO 230-2, which are far from linear, are kept.
    """

    def __init__(
        self, model: ErrorModel, terms: Sequence[Term], points: Sequence[Point], times_s: Sequence[float]
    ) -> None:
        self._terms = acting(terms)
        self._points = points
        self._effects_nm = {term.name: effect_nm(model, term, times_s) for term in self._terms}
        places = {place: i for i, place in enumerate({(p.target_mm, p.direction): 0 for p in points})}
        self._place = np.array([places[p.target_mm, p.direction] for p in points])

    def errors_nm(self, trials: int, rng: np.random.Generator) -> Floats:
        """A row for each trial, a column for each point."""
        total = np.zeros((trials, len(self._points)))
        widths: dict[Varies, int] = {
            "never": 1,
            "slowly": 1,
            "by_target": self._place.max() + 1,
            "by_point": len(self._points),
        }
        for varies, width in widths.items():
            inputs = [term.input for term in self._terms if term.input and term.varies == varies]
            for name, error in draw(inputs, (trials, width), rng).items():
                if (
                    name == "cosine"
                ):  # it is the beam's offset that is evenly spread, and the error is its square
                    error = 4 * error**2
                total += (error[:, self._place] if varies == "by_target" else error) * self._effects_nm[name]
        return total

    def intervals(self, measured: dict[str, float | None], seed: int = 0) -> dict[str, Any]:
        """Errors are added to the points, and what that adds to a parameter is taken off its measured value.

        Taking the errors off the points would be the same for a linear parameter. For a range or a scatter it
        would count the noise that the points already hold a second time.
        """
        trials = min(_MOST_TRIALS, max(_FEWEST_TRIALS, _NUMBERS // len(self._points)))
        rng, at_once = np.random.default_rng(seed), max(1, _NUMBERS_AT_ONCE // len(self._points))
        deviations_nm, parts = np.array([point.deviation_nm for point in self._points]), []
        for done in range(0, trials, at_once):
            errors_nm = self.errors_nm(min(at_once, trials - done), rng)
            parts.append(parameters_of_trials(self._points, deviations_nm + errors_nm))
        intervals: dict[str, list[float] | None] = dict.fromkeys(measured)
        for key, value in measured.items():
            if value is not None:
                intervals[key] = _interval(key, value, np.concatenate([part[key] for part in parts]) - value)
        return {"trials": trials, "coverage": COVERAGE, "intervals": intervals}


def _interval(key: str, value: float, added: Floats) -> list[float]:
    least, usual, most = np.quantile(added, [(1 - COVERAGE) / 2, 0.5, (1 + COVERAGE) / 2]).tolist()
    if key == "B_mean_nm":
        return [value - most, value - least]
    # Noise inflates a scatter, but the noise that is stated is often only a bound. So the upper end, on which
    # a pass depends, takes no credit for that inflation.
    credit = 0.0 if key[0] in "EM" else max(0.0, usual)
    return [max(0.0, value - most), max(0.0, value - least + credit)]
