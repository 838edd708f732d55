"""A stored run as a participant: its error curve and its parameters, with the errors that runs of one rig share."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

import numpy as np

from daq.analysis.comparison import Entry, Floats
from daq.analysis.doubt import allowance_nm, parameters_of
from daq.analysis.doubt_list import doubts_of
from daq.analysis.iso230_2_trials import parameters_of_trials
from daq.analysis.points import Point, by_target, target_key
from daq.budget.effects import Effect, effects_in_run
from daq.comparison.runs import Measured, Note, Runs
from daq.comparison.table import Result
from daq.errors import InputError

Shared = Literal["all", "instruments", "none"]
CURVE = "Error curve"
_PARAMETERS = ("A", "E", "M", "R", "B")
_OF_THE_SETUP = ("misalignment", "setup")
_OF_THE_DAY = ("expansion_ppm", "air_gradient_k", "metal_gradient_k")
_NUMBERS, _FEWEST_TRIALS, _MOST_TRIALS = 400_000, 100, 4000


def results_of(runs: Runs, shared: Shared, parameters: bool) -> tuple[list[Result], list[Note]]:
    """The parameters depend on the number of targets and approaches, so they are given only if those are alike."""
    alike = (
        len({tuple(sorted((target_key(p.target_mm), p.direction) for p in one.points)) for one in runs.each})
        == 1
    )
    results: list[Result] = []
    for run in runs.each:
        errors = _Errors(run, shared)
        results += errors.curve(runs)
        if parameters and alike and len(runs.each) > 1 and errors.scatter_nm is not None:
            results += errors.parameters()
    return results, [*_sharing(runs.each, shared), *_gaps(runs.each)]


class _Errors:
    """All that could make a repetition of one run give other points."""

    def __init__(self, run: Measured, shared: Shared) -> None:
        budget, points = run.stored.result["uncertainty"], run.points
        if budget["U_E_nm"] is None and budget["U_E_up_nm"] is None and budget["U_E_down_nm"] is None:
            raise InputError(
                f"run {run.name} states no uncertainty; fill in [uncertainty] in its rig file, and reprocess it"
            )
        self._run, self._values_nm = run, np.array([point.deviation_nm for point in points])
        effects = effects_in_run(run.stored.rig, run.stored.run, run.measured)
        self._fixed = {_key(run, one, shared): one.nm for one in effects if one.varies in ("never", "slowly")}
        self._doubts = doubts_of(run.stored.result)
        places = {
            place: i for i, place in enumerate({(target_key(p.target_mm), p.direction): 0 for p in points})
        }
        self._places, self._place = (
            places,
            np.array([places[target_key(p.target_mm), p.direction] for p in points]),
        )
        self._counts = np.bincount(self._place)
        self.scatter_nm = _pooled_s_nm(points)
        by_place, by_point = (
            sum((one.nm**2 for one in effects if one.varies == varies), np.zeros(len(points)))
            for varies in ("by_target", "by_point")
        )
        self._by_place_nm = np.sqrt(self._means(by_place))
        # The scatter that was seen already holds the rig's own noise.
        self._by_point_nm = np.maximum(np.sqrt(by_point), self.scatter_nm or 0.0)

    def curve(self, runs: Runs) -> Iterator[Result]:
        """The mean deviation at each target, less that at the first."""
        at = np.array([[self._places[mm, way] for way in runs.directions] for mm in runs.targets_mm])

        def lengths(values: Floats) -> Floats:
            means = self._means(values)[at].mean(axis=1)
            return np.asarray(means - means[0])

        values, fixed = lengths(self._values_nm), {key: lengths(nm) for key, nm in self._fixed.items()}
        # Both directions stop at much the same place, so what is fixed at a target does not average out.
        own = (self._means(self._by_point_nm**2) / self._counts)[at].mean(axis=1) / len(runs.directions)
        own += (self._by_place_nm**2)[at].mean(axis=1)
        for i, mm in enumerate(runs.targets_mm[1:], 1):
            parts = {key: float(nm[i]) for key, nm in fixed.items()} | {
                f"datum of {self._run.name}": math.sqrt(own[0])
            }
            yield self._result(CURVE, mm, float(values[i]), parts, float(own[i]))

    def parameters(self) -> Iterator[Result]:
        points, rng = self._run.points, np.random.default_rng(0)
        trials = min(_MOST_TRIALS, max(_FEWEST_TRIALS, _NUMBERS // len(points)))
        noise = rng.normal(0, self._by_place_nm, (trials, len(self._places)))[:, self._place]
        noise += rng.normal(0, self._by_point_nm, noise.shape)
        repeated = parameters_of_trials(points, self._means(self._values_nm)[self._place] + noise)
        steps = np.array([*self._fixed.values()]).reshape(-1, len(points))
        more, less = (parameters_of_trials(points, self._values_nm + sign * steps) for sign in (1, -1))
        for name in _PARAMETERS:
            if (value := self._run.stored.result["iso230_2"][key := f"{name}_nm"]) is not None:
                parts = dict(zip(self._fixed, ((more[key] - less[key]) / 2).tolist(), strict=True))
                yield self._result(name, None, value, parts, float(repeated[key].var()))

    def _means(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self._place, values) / self._counts)

    def _result(
        self, name: str, mm: float | None, value: float, parts: Mapping[str, float], own: float
    ) -> Result:
        # The curve's points are differences of means, as E is. A doubt's size is a bound, and counts as a U.
        keys = parameters_of("E") if name == CURVE else [f"{name}_nm"]
        own += (max(allowance_nm(self._doubts, key) for key in keys) / 2) ** 2
        u, run = math.sqrt(own + sum(part**2 for part in parts.values())), self._run
        entry = Entry(run.name, value, u, parts, day=run.stored.run.started_at.timestamp() / 86_400)
        return Result(entry, name, mm, "nm", f"run {run.name}")


def _key(run: Measured, effect: Effect, shared: Shared) -> str:
    if effect.varies == "slowly":
        return f"{run.name}: drift of {effect.key}"
    own = shared == "none" or effect.key in _OF_THE_DAY or (shared != "all" and effect.group in _OF_THE_SETUP)
    return f"{run.name if own else run.rig}: {effect.key}"


def _pooled_s_nm(points: Sequence[Point]) -> float | None:
    sides = [
        (side.n - 1, side.s_nm)
        for one in by_target(points)
        for side in (one.up, one.down)
        if side.s_nm is not None
    ]
    return math.sqrt(sum(dof * s**2 for dof, s in sides) / sum(dof for dof, _ in sides)) if sides else None


def _sharing(each: Sequence[Measured], shared: Shared) -> Iterator[Note]:
    rigs = [one.rig for one in each]
    for rig in dict.fromkeys(rig for rig in rigs if rigs.count(rig) > 1):
        lead = f"{rigs.count(rig)} runs are from rig {rig}"
        if shared == "none":
            yield {
                "code": "same_rig_independent",
                "message": f"{lead}, and are taken as independent, as was asked",
            }
            continue
        what = "its instruments and of its set-up" if shared == "all" else "its instruments"
        message = (
            f"{lead}, and share the systematic errors of {what}. Those cancel between them and are left out of "
            "their En, so their agreement shows that the rig repeats, not that it is right"
        )
        yield {"code": "same_rig", "message": message}


def _gaps(each: Sequence[Measured]) -> Iterator[Note]:
    for one in each:
        for doubt in doubts_of(one.stored.result):
            if doubt.effect == "widens":
                message = f"the uncertainty of {one.name} is widened for a doubt: {doubt.message.rstrip('.')}"
                yield {"code": doubt.code, "message": message}
    if names := [one.name for one in each if not one.stored.result["uncertainty"]["complete"]]:
        message = f"the budget of {', '.join(names)} leaves terms out, so En may be too large"
        yield {"code": "budget_incomplete", "message": message}
    if names := [one.name for one in each if _pooled_s_nm(one.points) is None]:
        message = (
            f"one cycle does not show the stage's scatter, so the uncertainty of {', '.join(names)} lacks it"
        )
        yield {"code": "one_cycle", "message": message}
