"""What each term of a rig's budget does to each point of a run."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from daq.budget.model import ErrorModel
from daq.budget.scene import scene_of_run
from daq.budget.terms import Group, Term, Varies, terms_of
from daq.config.rig import Rig
from daq.store.records import MeasuredPoint, Run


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


def effect_nm(model: ErrorModel, term: Term, times_s: Sequence[float]) -> NDArray[np.float64]:
    """On each point, for an error of 1. One that varies slowly grows evenly from the first point to the last."""
    assert term.input
    step = term.input.u
    effect = np.broadcast_to(model(defaultdict(float, {term.name: step})) / step, len(times_s))
    if term.varies != "slowly":
        return effect
    grown = (np.array(times_s) - times_s[0]) / (times_s[-1] - times_s[0] or 1.0)
    # A drift test's input is half its range to either side, and the drift may cross all of that.
    return np.asarray(effect * grown * (2 if term.name == "eve" else 1))


def effects_in_run(rig: Rig, run: Run, points: Sequence[MeasuredPoint]) -> list[Effect]:
    """Independent of one another: terms that share a calibration are merged."""
    scene, moments = scene_of_run(rig, run, points, 1)
    model = ErrorModel.of_points(rig, scene, moments)
    effects: dict[tuple[str, Varies], Effect] = {}
    for term in acting(terms_of(rig, scene)):
        assert term.input
        key = f"calibration {term.input.shared}" if term.input.shared else term.name
        nm = term.input.u * effect_nm(model, term, [point.time_s for point in points])
        earlier = effects.get((key, term.varies))
        effects[key, term.varies] = Effect(key, term.group, term.varies, nm + earlier.nm if earlier else nm)
    return [*effects.values()]
