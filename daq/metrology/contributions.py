"""A budget as a list of independent lines, each constant or proportional to the length."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from daq.metrology.uncertainty import Input, coverage_factor, propagate


@dataclass(frozen=True)
class Line:
    input: Input
    sensitivity: float = 1.0
    per_mm: bool = False
    """Whether the sensitivity is to be multiplied by the length in mm."""
    unit: str = ""
    """Of the input."""

    def factor(self, length_mm: float) -> float:
        return self.sensitivity * (length_mm if self.per_mm else 1.0)


@dataclass(frozen=True)
class Combined:
    u: float
    dof: float
    k: float
    components: list[float]
    """Of each line, with the sign."""

    @property
    def expanded(self) -> float:
        return self.k * self.u


def combine(
    lines: Sequence[Line], length_mm: float = 0.0, coverage: float = 0.95, k: float | None = None
) -> Combined:
    """Unless `k` is given, it is Student's for the Welch-Satterthwaite degrees of freedom (GUM G.4)."""
    inputs = [replace(line.input, name=str(place)) for place, line in enumerate(lines)]
    found = propagate(
        lambda errors: sum(line.factor(length_mm) * errors[str(place)] for place, line in enumerate(lines)),
        inputs,
    )
    return Combined(
        found.u, found.dof, k or coverage_factor(found.dof, coverage), [*found.components.values()]
    )


def quadratic(
    lines: Sequence[Line], coverage: float = 0.95, k: float | None = None
) -> tuple[Combined, Combined]:
    """The a and b of Q[a, b·L] = √(a² + b²L²), each with its own degrees of freedom."""
    constant, per_mm = ([line for line in lines if line.per_mm == wanted] for wanted in (False, True))
    return combine(constant, 1.0, coverage, k), combine(per_mm, 1.0, coverage, k)
