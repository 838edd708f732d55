"""The budget of Fesperman, Donmez and Moylan (NIST, 2010), Eqs. 1 to 25, after ISO/TR 230-9."""

import math
from collections.abc import Sequence
from dataclasses import replace

from daq.analysis.doubt import PARAMETERS
from daq.budget.drift_test import standing
from daq.budget.model import ErrorModel
from daq.budget.scene import Scene
from daq.budget.terms import DEVICE, Group, Term
from daq.config.rig import Rig
from daq.metrology.compensation import NM_PER_MM
from daq.metrology.uncertainty import Input, Propagated, propagate

K = 2
SYSTEMATIC: tuple[Group, ...] = (*DEVICE, "misalignment", "setup", "stage", "added")
NAMES = [key.removesuffix("_nm") for key in PARAMETERS]


def enters(term: Term) -> list[str]:
    """The parameters that a term can change, by the way in which the model applies it to the points."""
    if term.differs_in_repeats:
        return NAMES
    # The paper counts the set-up in B, as a stage may tilt when it reverses.
    by_direction = term.varies == "by_target" or term.group == "setup"
    return [name for name in NAMES if name[0] in "AEM" or (by_direction and name in ("R", "B", "B_mean"))]


class Budget:
    def __init__(self, rig: Rig, scene: Scene, terms: Sequence[Term]) -> None:
        self.scene = scene
        self._seen_mm = standing(rig, scene).seen_mm
        self.terms = [
            term if scene.swing_known or not _needs_swing(term) else _without_swing(term) for term in terms
        ]
        self._along = ErrorModel(rig, scene.along(), scene.length_mm, {})
        self._drifting = [
            ErrorModel(rig, scene.drifting(mm), scene.length_mm, scene.rates, self._seen_mm)
            for mm in scene.ends_mm
        ]
        self.components_nm: dict[str, float] = {}
        for groups in (SYSTEMATIC, ("eve",)):
            for part in self._parts(self._of(groups)):
                self.components_nm |= {name: abs(nm) for name, nm in part.components.items()}

    @property
    def uncompensated_drift_nm(self) -> float:
        """Eq. 20."""
        return abs(float(self._drifting[0].nominal.growth_mm)) * NM_PER_MM

    def u_nm(self, *groups: Group) -> float | None:
        """Of the groups together, with their correlations. None if no term of them has been evaluated."""
        if not any(term.input and term.group in groups for term in self.terms):
            return None
        return math.hypot(*(part.u for part in self._parts(self._of(groups))))

    def expanded_nm(self) -> dict[str, float | None]:
        """Eqs. 5 to 11. A parameter has none unless the wavelength and the environmental variation that it needs do."""
        eve, n = self.u_nm("eve"), self.scene.approaches
        if eve is None:
            return dict.fromkeys(NAMES)
        systematic = self.u_nm(*SYSTEMATIC) if self.u_nm("wavelength") is not None else None
        # The paper's device has no error that changes from one approach to the next. A drift test holds ours.
        unsteady = [term for term in self.terms if term.group != "eve" and term.differs_in_repeats]
        repeats = eve if self._seen_mm else math.hypot(eve, *(part.u for part in self._parts(unsteady)))
        r_up = 4 * repeats / math.sqrt(n - 1) if n > 1 else None
        b = 2 * math.hypot(repeats / math.sqrt(n), self.u_nm("setup") or 0.0)
        e = _hypot(systematic, eve / math.sqrt(n))
        u = {
            **dict.fromkeys(("A", "A_up", "A_down"), _hypot(e, r_up)),
            **dict.fromkeys(("E", "E_up", "E_down"), e),
            "M": _hypot(systematic, eve / math.sqrt(2 * n)),
            "R": _hypot(b, r_up),
            **dict.fromkeys(("R_up", "R_down"), r_up),
            **dict.fromkeys(("B", "B_mean"), b),
        }
        return {name: None if value is None else K * value for name, value in u.items()}

    def _of(self, groups: Sequence[Group]) -> list[Term]:
        return [term for term in self.terms if term.group in groups]

    def _parts(self, terms: Sequence[Term]) -> tuple[Propagated, Propagated]:
        """What acts along the length, and what acts through drift at the worse end of the travel."""
        inputs = [(term.drifts, _at_both_ends(term)) for term in terms if term.input]
        steady, drifting = ([one for drifts, one in inputs if drifts == wanted] for wanted in (False, True))
        worse = max((propagate(model, drifting) for model in self._drifting), key=lambda part: part.u)
        return propagate(self._along, steady), worse


def _at_both_ends(term: Term) -> Input:
    """A length is read at two places, each with a cyclic error of its own."""
    assert term.input
    return replace(term.input, u=term.input.u * math.sqrt(2)) if term.varies == "by_target" else term.input


def _needs_swing(term: Term) -> bool:
    return term.group == "eve" and term.varies == "never" and term.input is not None


def _without_swing(term: Term) -> Term:
    return replace(term, input=None, key="uncertainty.expected.swing_k")


def _hypot(a: float | None, b: float | None) -> float | None:
    return None if a is None or b is None else math.hypot(a, b)
