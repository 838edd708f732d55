"""Propagation of uncertainty through any model: by the GUM's law (JCGM 100), and by Monte Carlo (JCGM 101).

A model is a function of a mapping from each input's name to its error. It is plain arithmetic, so the same
function takes floats, NumPy arrays and GTC's uncertain numbers.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Distribution = Literal["normal", "rectangular", "triangular", "arcsine"]
Model = Callable[[Mapping[str, Any]], Any]

LIMIT_PER_U = {"rectangular": math.sqrt(3), "triangular": math.sqrt(6), "arcsine": math.sqrt(2)}


@dataclass(frozen=True)
class Input:
    """The error of one input quantity, which is zero as far as anyone knows."""

    name: str
    u: float
    distribution: Distribution = "normal"
    dof: float = math.inf
    shared: str | None = None
    """Inputs with the same `shared` are fully correlated."""


@dataclass(frozen=True)
class Propagated:
    value: float
    u: float
    dof: float
    components: dict[str, float]
    """Each input's sensitivity times its u, with the sign."""


def propagate(model: Model, inputs: Sequence[Input]) -> Propagated:
    """An input that is not listed has no error."""
    import GTC

    errors: dict[str, Any] = defaultdict(float)
    live = [one for one in inputs if one.u > 0]
    for one in live:
        # GTC has no Welch-Satterthwaite formula for correlated inputs of finite degrees of freedom.
        dof = math.inf if one.shared else one.dof
        errors[one.name] = GTC.ureal(0.0, one.u, dof, independent=one.shared is None)
    for a, b in combinations(live, 2):
        if a.shared and a.shared == b.shared:
            GTC.set_correlation(1.0, errors[a.name], errors[b.name])
    result = model(errors)
    components = dict.fromkeys((one.name for one in inputs), 0.0)
    if isinstance(result, int | float):
        return Propagated(float(result), 0.0, math.inf, components)
    components |= {one.name: float(GTC.reporting.u_component(result, errors[one.name])) for one in live}
    # Correlated components may cancel to a rounding error below zero.
    u = math.sqrt(max(0.0, GTC.variance(result)))
    return Propagated(float(result.x), u, float(GTC.dof(result)) if u else math.inf, components)


def coverage_factor(dof: float, coverage: float) -> float:
    """Student's t for a two-sided interval. `dof` need not be whole."""
    from scipy import special

    p = (1 + coverage) / 2
    return float(special.ndtri(p) if dof == math.inf else special.stdtrit(dof, p))


def draw(
    inputs: Sequence[Input], shape: tuple[int, ...], rng: np.random.Generator
) -> dict[str, NDArray[np.float64]]:
    """Errors at random. Inputs that are shared take the same quantile of their distributions."""
    quantiles: dict[str | None, NDArray[np.float64]] = {}
    errors = {}
    for one in inputs:
        if one.shared is None and one.distribution == "normal" and one.dof == math.inf:
            errors[one.name] = rng.normal(0, one.u, shape)  # several times quicker than by its quantile
            continue
        if one.shared is None or one.shared not in quantiles:
            quantiles[one.shared] = rng.uniform(1e-12, 1 - 1e-12, shape)
        errors[one.name] = one.u * _standard(one, quantiles[one.shared])
    return errors


def _standard(one: Input, p: NDArray[np.float64]) -> NDArray[np.float64]:
    """The quantile function for u = 1. A finite dof makes a normal input Student's t (JCGM 101, 6.4.9)."""
    from scipy import special

    if one.distribution == "normal":
        return np.asarray(special.ndtri(p) if one.dof > 1000 else special.stdtrit(one.dof, p), np.float64)
    even = 2 * p - 1
    if one.distribution == "triangular":
        even = np.sign(even) * (1 - np.sqrt(1 - abs(even)))
    elif one.distribution == "arcsine":
        even = np.sin(np.pi / 2 * even)
    return LIMIT_PER_U[one.distribution] * even
