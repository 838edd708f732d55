"""What each term of a rig's budget does to each point of a run."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.budget.model import ErrorModel
from daq.budget.scene import measured_moments, measured_scene, rates_of
from daq.budget.terms import Group, Term, Varies, terms_of
from daq.config.rig import Rig


@dataclass(frozen=True)
class Effect:
    key: str
    """The same in every run of the rig."""
    group: Group
    varies: Varies
    nm: NDArray[np.float64]
    """On each point, for an error of one standard uncertainty."""


def acting(terms: Sequence[Term]) -> list[Term]:
    # With the time of each point known, the scale's coefficient already acts through its drift.
    return [term for term in terms if term.input and term.input.u and term.name != "scale.alpha_drift"]


def effect_nm(model: ErrorModel, term: Term, points: int) -> NDArray[np.float64]:
    """On each point, for an error of 1."""
    assert term.input
    step = term.input.u
    return np.broadcast_to(model(defaultdict(float, {term.name: step})) / step, points)


def effects_in_run(
    rig: Rig, targets_mm: Sequence[float], conditions: Sequence[Mapping[str, Any]]
) -> list[Effect]:
    """Independent of one another: terms that share a calibration are merged."""
    moments = measured_moments(targets_mm, conditions)
    scene = measured_scene(rig, moments, 1)
    model = ErrorModel(rig, moments, scene.length_mm, rates_of(rig, moments.now))
    effects: dict[tuple[str, Varies], Effect] = {}
    for term in acting(terms_of(rig, scene)):
        assert term.input
        key = f"calibration {term.input.shared}" if term.input.shared else term.name
        one = Effect(key, term.group, term.varies, term.input.u * effect_nm(model, term, len(targets_mm)))
        earlier = effects.get((key, term.varies))
        effects[key, term.varies] = replace(one, nm=one.nm + earlier.nm) if earlier else one
    return [*effects.values()]
