"""Positioning runs made by arithmetic alone, with a planted truth, for the checks that judge a run afterwards."""

import math
import tomllib
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from unittest import mock

import numpy as np

from benchmarks.honesty.drawing import FILLED_RIG
from daq.acquisition.compensator import setup_of
from daq.analysis.iso230_2 import Point, evaluate
from daq.config.overrides import overridden
from daq.config.rig import Rig
from daq.kinds.positioning.plan import PositioningPlan
from daq.kinds.positioning.result import PositioningEvaluator
from daq.kinds.positioning.steps import expand
from daq.metrology.air import air_index
from daq.metrology.compensation import Conditions, Datum, correction
from daq.runs.recording import History
from daq.runs.result import result_document
from daq.store.records import MeasuredPoint, Run

CYCLE_NM = 632.991372 / 2
TARGETS = [0.0, 12.1, 24.7, 38.2, 50.0]
_ROOM = {
    "air_temperature_c": 20.0,
    "air_pressure_pa": 101_000.0,
    "air_humidity_pct": 45.0,
    "air_co2_ppm": 450.0,
}


def filled_rig(*changes):
    """With changes as `dmi budget --set` takes them. It is not held against physics, as a stored rig is not."""
    return Rig.model_validate(overridden(tomllib.loads(FILLED_RIG.read_text(encoding="utf-8")), changes))


def swinging(key, amplitude, period=25):
    return lambda i: {key: amplitude * math.sin(math.tau * i / period)}


@dataclass
class Made:
    rig: Rig
    run: Run
    points: list
    truth: dict

    def result(self):
        evaluator = PositioningEvaluator()
        for point in self.points:
            evaluator.add(point)
        with mock.patch("daq.budget.monte_carlo._MOST_TRIALS", 2000):
            return result_document(self.run, self.rig, 1, History(evaluator))

    def changed(self, numbers, alarm=None, **conditions):
        """Those points with an alarm, or with further conditions; None takes one away."""
        for i in numbers:
            kept = {k: v for k, v in (self.points[i].conditions | conditions).items() if v is not None}
            self.points[i] = replace(self.points[i], alarms=[alarm] * bool(alarm), conditions=kept)
        return self


def made_run(
    *,
    rig=None,
    real=None,
    stage=lambda i: 0.0,
    misread=lambda i: 0.0,
    room=lambda i: {},
    scatter_nm=8.0,
    zeroed_at=(),
    pause_s=4.0,
    closes=True,
    seed=0,
    outcome="completed",
    **plan,
):
    """The functions take the number of a reading, and `real` is the rig as it really is.

    `stage` adds to the true position, `misread` to the reading alone, and `room` to the sensors' values.
    """
    rig = rig or filled_rig()
    real, plan = real or rig, PositioningPlan(**{"targets_mm": TARGETS} | plan)
    rng, points, true_points, time_s = np.random.default_rng(seed), [], [], 0.0
    for i, step in enumerate(expand(plan, rig.defaults, closes).visits):
        base = _ROOM | {f"{name}_c": 20.0 for name in rig.probes}
        values = {key: value + room(i).get(key, 0.0) for key, value in base.items()}
        if i == 0 or i in zeroed_at:
            time_s += pause_s
            at_datum, datum_s, lost_nm = values, time_s, stage(i) + 20 + rng.normal(0, scatter_nm)
        time_s += 2.0
        own_nm = 4 * step.target_mm + (20 if step.direction == "up" else -20)
        true_nm = own_nm + stage(i) + rng.normal(0, scatter_nm)
        truly, believed = (_correction(one, real, at_datum, values) for one in (real, rig))
        moved_mm = step.target_mm + (true_nm - lost_nm + misread(i)) / 1e6
        read = believed.at((moved_mm - truly.at(0).position_mm) / truly.mm_per_cycle)
        conditions = {
            "now": values,
            "datum": at_datum,
            "datum_mm": 0.0,
            "datum_s": datum_s,
            "index": believed.index,
        }
        where = (step.target_mm, step.cycle, step.direction)
        parts = (read.index_nm, read.dead_path_nm, read.loop_nm, read.scale_nm)
        deviation_nm = (read.position_mm - step.target_mm) * 1e6
        points.append(
            MeasuredPoint(
                i, 1, time_s, 0.5, i, *where, deviation_nm, *parts, 1.0, [], conditions, False, step.reference
            )
        )
        true_points += [Point(*where, true_nm)] * (not step.reference)
    day = datetime(2026, 6, 1, tzinfo=UTC)
    stored = (plan.resolved(rig.defaults), rig.model_dump(exclude_none=True), {})
    run = Run("r2", rig.name, plan.kind, "", day, True, "0", *stored, day, outcome)
    return Made(rig, run, points, asdict(evaluate(true_points).parameters))


def _correction(rig, real, at_datum, values):
    def conditions(sensors):
        air = [sensors[key] for key in _ROOM]
        index = air_index(*air[:3], real.laser.wavelength_nm, air[3])
        tracker = setup_of(real).tracker
        return Conditions(
            index, sensors, (index - 1) * tracker.length_mm / tracker.optics.mm_per_cycle if tracker else 0
        )

    return correction(setup_of(rig), Datum(0.0, 0.0, conditions(at_datum)), conditions(values))


def doubt(result, code):
    return next((one for one in result["doubts"] if one["code"] == code), None)


def codes(result):
    return [one["code"] for one in result["doubts"]]


def decision(result, key):
    return result["verdict"]["parameters"][key]["decision"]


def outside(made, result):
    """The parameters whose truth is not within the stated U."""
    stated = {key: result["uncertainty"][f"U_{key}"] for key in made.truth}
    return [key for key, nm in stated.items() if nm and abs(result["iso230_2"][key] - made.truth[key]) > nm]
