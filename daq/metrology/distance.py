"""The uncertainty of a distance by the GUM's law and by Monte Carlo, and which of the two to trust."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.metrology.compensation import NM_PER_MM
from daq.metrology.uncertainty import Propagated, draw, propagate
from daq.metrology.vectorial import Distance

K, COVERAGE, TRIALS = 2, 0.95, 200_000
_AT_ONCE = 20_000
_SAME_U, _SAME_VALUE = 0.02, 0.1
"""As fractions of u. At 100,000 trials, the fewest that are taken, chance alone stays far within both."""
FEWEST_TRIALS = 100_000
_ROUNDING_NM = 1e-5


@dataclass(frozen=True)
class _Both:
    law: Propagated
    errors_nm: NDArray[np.float64]

    @property
    def u_nm(self) -> float:
        return float(self.errors_nm.std())

    @property
    def shift_nm(self) -> float:
        return float(self.errors_nm.mean()) - self.law.value

    @property
    def missed_nm(self) -> float:
        """What the linear law does not see."""
        return math.hypot(self.shift_nm, math.sqrt(abs(self.u_nm**2 - self.law.u**2)))


def evaluate(distance: Distance, trials: int = TRIALS, seed: int = 0) -> dict[str, Any]:
    parts, trials = distance.parts(), max(trials, FEWEST_TRIALS)
    whole, *alone = _both([distance, *parts.values()], trials, seed)
    by_name = dict(zip(parts, alone, strict=True))
    ends_nm = np.quantile(whole.errors_nm, [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2]) - whole.law.value
    doubt = _doubt(whole, ends_nm.tolist(), by_name)
    return {
        "from": distance.first.name,
        "to": distance.second.name,
        "indicated_mm": distance.indicated_mm,
        "distance_mm": distance.indicated_mm + whole.law.value / NM_PER_MM,
        "u_nm": whole.law.u,
        "k": K,
        "U_nm": K * whole.law.u,
        "monte_carlo": {
            "trials": trials,
            "coverage": COVERAGE,
            "shift_nm": whole.shift_nm,
            "u_nm": whole.u_nm,
            "interval_nm": ends_nm.tolist(),
        },
        "trust": "monte_carlo" if doubt else "both",
        "advice": f"Trust the Monte Carlo interval: {doubt}." if doubt else "The two methods agree.",
        "submodels": [
            {
                "name": name,
                "value_nm": one.law.value,
                "u_nm": one.law.u,
                "monte_carlo_u_nm": one.u_nm,
                "shift_nm": one.shift_nm,
            }
            for name, one in by_name.items()
        ],
        "contributions": _contributions(distance, whole.law),
    }


def _both(models: Sequence[Distance], trials: int, seed: int) -> list[_Both]:
    """All on the draws of the first."""
    inputs, rng = [one for one in models[0].inputs() if one.u], np.random.default_rng(seed)
    errors_nm = np.empty((len(models), trials))
    for start in range(0, errors_nm.shape[1], _AT_ONCE):
        some = errors_nm[:, start : start + _AT_ONCE]
        drawn: dict[str, Any] = defaultdict(float, draw(inputs, some.shape[1:], rng))
        for row, model in zip(some, models, strict=True):
            row[:] = model(drawn)
    return [_Both(propagate(model, inputs), row) for model, row in zip(models, errors_nm, strict=True)]


def _doubt(whole: _Both, ends_nm: Sequence[float], parts: dict[str, _Both]) -> str:
    slack_nm = _SAME_U * whole.u_nm + _ROUNDING_NM
    if (
        abs(whole.u_nm - whole.law.u) > slack_nm
        or abs(whole.shift_nm) > _SAME_VALUE * whole.u_nm + _ROUNDING_NM
    ):
        name = max(parts, key=lambda name: parts[name].missed_nm)
        return (
            f"the submodel {name} is not linear here, as a square or a product of errors centred on zero is not, "
            f"and the GUM's linear law gives it {parts[name].law.u:.3g} nm where Monte Carlo finds "
            f"{parts[name].u_nm:.3g} nm and a shift of {parts[name].shift_nm:+.3g} nm"
        )
    if max(map(abs, ends_nm)) > K * (whole.law.u + slack_nm):
        return "the two give the same u, but the errors are so far from normal that the interval reaches beyond U"
    return ""


def _contributions(distance: Distance, law: Propagated) -> list[dict[str, Any]]:
    """Of each quantity, through both touches and every submodel. The largest first."""
    variances: dict[str, float] = defaultdict(float)
    for one, quantity in distance.inputs().items():
        variances[quantity.input.name] += law.components.get(one.name, 0.0) ** 2
    ranked = sorted(variances.items(), key=lambda item: -item[1])
    return [
        {"name": name, "u_nm": math.sqrt(one), "share": one / law.u**2}
        for name, one in ranked
        if one and law.u
    ]
