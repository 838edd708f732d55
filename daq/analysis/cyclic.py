"""First- and second-order cyclic error, fitted to a slow sweep.

No stage holds its speed to a nanometre for long, so the sweep is cut into pieces of a few fringes, and each is
fitted with a parabola in time and two harmonics of the phase. The pieces' scatter gives the uncertainty, which
therefore holds for vibration as well as for white noise.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

Floats = NDArray[np.float64]

PIECE_FRINGES, LEAST_PIECES, MOST_PIECES = 4, 6, 2000
LEAST_SAMPLES_PER_FRINGE = 8
_NYQUIST_SAMPLES_PER_FRINGE = 4
"""Of the second order."""
_LEAST_COUNTS_PER_CYCLE = 64
_MOST_UNREST_CYCLES = 0.03
"""Beyond this the stage dwells at some phases and skips others, which passes for cyclic error."""
_COVERAGE = 0.97725


class Unfit(ValueError):
    """The sweep cannot show the cyclic error."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True)
class Order:
    """amplitude · sin(order · θ + phase), as the complex number amplitude · exp(i · phase)."""

    value_nm: complex
    U_nm: float
    """For 95 %, in the direction of the plane that is known worst."""

    @property
    def amplitude_nm(self) -> float:
        return abs(self.value_nm)

    @property
    def phase_deg(self) -> float:
        return math.degrees(cmath.phase(self.value_nm))

    @property
    def U_deg(self) -> float:
        return (
            math.degrees(math.asin(self.U_nm / self.amplitude_nm)) if self.U_nm < self.amplitude_nm else 180.0
        )


@dataclass(frozen=True)
class CyclicFit:
    orders: tuple[Order, Order]
    fringes: float
    phases: Floats
    """Of each sample that was used, in cycles from 0 to 1."""
    errors_nm: Floats
    """The same samples, less the motion."""


def fit_cyclic(
    counts: NDArray[np.int64],
    per_cycle: int,
    rate_hz: float,
    period_nm: float,
    less_cycles: Floats | None = None,
) -> CyclicFit:
    """Of raw counts at a steady rate. With `less_cycles`, of what that correction leaves."""
    cycles = (counts - counts[:1]) / per_cycle
    fringes = abs(float(cycles[-1])) if len(cycles) else 0.0
    _require_fit(len(cycles), fringes, per_cycle, rate_hz, period_nm)
    phases = counts % per_cycle / per_cycle
    read_nm = period_nm * (cycles if less_cycles is None else cycles - less_cycles)
    pieces = min(int(fringes / PIECE_FRINGES), MOST_PIECES)
    fits = [_piece(*one) for one in zip(*(np.array_split(x, pieces) for x in (phases, read_nm)), strict=True)]
    unrest_nm = math.sqrt(np.mean([variance for _, _, variance in fits]))
    if unrest_nm > (most_nm := _MOST_UNREST_CYCLES * period_nm):
        raise Unfit(
            "unsteady",
            f"the stage strays from smooth motion by {unrest_nm:.0f} nm rms within {PIECE_FRINGES} fringes, "
            f"and the most is {most_nm:.1f} nm",
        )
    terms = np.array([one for one, _, _ in fits])
    orders = _order(terms[:, :2]), _order(terms[:, 2:])
    return CyclicFit(orders, fringes, phases, np.concatenate([errors for _, errors, _ in fits]))


def _require_fit(samples: int, fringes: float, per_cycle: int, rate_hz: float, period_nm: float) -> None:
    if per_cycle < _LEAST_COUNTS_PER_CYCLE:
        raise Unfit(
            "too_coarse",
            f"the board has {per_cycle} counts in a fringe, and {_LEAST_COUNTS_PER_CYCLE} are needed",
        )
    advice = f"sweep at less than {1e-6 * period_nm * rate_hz / LEAST_SAMPLES_PER_FRINGE:.3g} mm/s"
    if samples < _NYQUIST_SAMPLES_PER_FRINGE * fringes:
        raise Unfit("aliased", f"at {samples / fringes:.2g} samples a fringe it is aliased; {advice}")
    if samples < LEAST_SAMPLES_PER_FRINGE * fringes:
        raise Unfit("too_fast", f"{samples / fringes:.1f} samples a fringe are too few; {advice}")
    if fringes < (least := PIECE_FRINGES * LEAST_PIECES):
        raise Unfit(
            "too_short",
            f"{fringes:.1f} fringes are too few; sweep over more than {1e-6 * least * period_nm:.2g} mm",
        )


def _piece(phases: Floats, read_nm: Floats) -> tuple[Floats, Floats, float]:
    """The harmonics' coefficients, the samples less the parabola, and the variance that is left."""
    motion = np.vander(np.linspace(-1, 1, len(phases)), 3)
    waves = [wave(order * math.tau * phases) for order in (1, 2) for wave in (np.sin, np.cos)]
    design, read_nm = np.column_stack([motion, *waves]), read_nm - read_nm[0]
    found = np.linalg.lstsq(design, read_nm, rcond=None)[0]
    return found[3:], read_nm - motion @ found[:3], float(np.var(read_nm - design @ found))


def _order(terms: Floats) -> Order:
    variance = max(0.0, float(np.linalg.eigvalsh(np.cov(terms.T))[-1])) / len(terms)
    return Order(
        complex(*terms.mean(axis=0)),
        float(scipy.special.stdtrit(len(terms) - 1, _COVERAGE)) * math.sqrt(variance),
    )
