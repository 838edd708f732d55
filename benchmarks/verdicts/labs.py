"""Draws a stage, a laboratory whose world is harder than the product's model, and its honest rig file."""

import math
import tomllib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from benchmarks.honesty.drawing import FILLED_RIG, Dice
from benchmarks.verdicts.running import Mishaps, truth_of
from daq.config.load import rig_from
from daq.kinds.positioning.forecast import forecast
from daq.kinds.positioning.plan import PositioningPlan
from daq.kinds.positioning.steps import expand
from daq.simulation import merged, world_for
from simulators.signals import Floats
from simulators.spec import WorldSpec
from simulators.world import World

Table = dict[str, Any]

JUDGED = ("A", "E", "M", "R", "B")
_LENGTH_MM = 25.0
PHASEMETER: Table = {"driver": "binary-stream"}
"""In place of the uMD1, whose lines of text cost more to simulate."""
_NEAR_U = 5.0
SLOW_LINKS: Table = {
    "laser": {"burst_s": 0.25},
    "faults": [{"kind": "late_reply", "instrument": "stage", "value": 0.04, "duration_s": 1e9}],
}
"""Samples come in bursts and the controller answers late. Most of a run's cost is in the number of messages."""
_LATENCY_S = 0.5
"""About what the service and those links add to each stop."""


@dataclass(frozen=True)
class Case:
    rig: Table
    world: Table
    plan: Table
    mishaps: Mishaps = field(default_factory=Mishaps)


def draw_case(rng: np.random.Generator) -> Case:
    laser = {"fold": int(rng.choice([2, 2, 4]))} | (PHASEMETER if rng.random() < 0.75 else {})
    mishaps, stage = _mishaps(rng), _stage(rng, laser["fold"])
    # A sharp corner is where a slip can hide from the live check.
    stage["smoothing_s"] = 1e-4 if mishaps.slips or rng.random() < 0.5 else 0.01
    case = honest_lab(rng, stage, _plan(rng), rng.random() < 0.5, laser)
    return replace(with_limits(case, rng), mishaps=mishaps)


def honest_lab(
    rng: np.random.Generator,
    stage: Table,
    plan: Table,
    refractometer: bool,
    laser: Table,
    weather: Table | None = None,
) -> Case:
    """Every error that the file has a key for lies within what the file states."""
    dice, care = Dice(rng), math.exp(rng.uniform(math.log(0.15), 0))
    rig = tomllib.loads(FILLED_RIG.read_text(encoding="utf-8"))
    rig["laser"] |= laser
    rig["stage"]["travel_mm"], stated = [-2.0, plan["end_mm"] + 2], rig["uncertainty"]
    stated |= {"air_gradient_k": {"limit": 0.1 * care}, "metal_gradient_k": {"limit": 0.05 * care}}
    if not refractometer:
        del rig["refractometer"]
        for key, u in (("pressure_pa", 1.0), ("humidity_pct", 0.05), ("temperature_c", 0.001)):
            rig["air"][key]["change_uncertainty"] = {"u": u}
    world = merged(world_for(rig_from(rig, "rig")).model_dump(), _errors(rig, dice, plan["end_mm"]))
    world = merged(world, SLOW_LINKS)
    world = merged(merged(world, _room(rng, care)), {"stage": stage, "weather": weather or {}})
    # The file knows nothing of this part, and no probe sits on it.
    bracket = {
        "body": "bracket",
        "length_mm": rng.uniform(0, 20),
        "alpha_ppm_k": 11.5,
        "sign": int(rng.choice([-1, 1])),
    }
    world["loop"] = [*world["loop"], bracket]
    case = Case(rig, world, plan)
    # A limit that is honest has the true value anywhere below it.
    for key, change_k in _rehearse(case)[1].items():
        stated[key] = {"limit": change_k / rng.uniform(0.2, 1)}
    return case


def with_limits(case: Case, rng: np.random.Generator) -> Case:
    """Each limit lies within five expected U of what a rehearsal gives. Half of the stages miss one."""
    rig = rig_from(case.rig, "rig")
    expected = forecast(rig, PositioningPlan(**case.plan))["uncertainty"]
    truth, missed = _rehearse(case)[0], rng.choice(JUDGED) if rng.random() < 0.5 else None
    limits = {}
    for name in JUDGED:
        margin_nm = rng.uniform(0, _NEAR_U) * expected[f"U_{name}_nm"]
        limit_nm = (
            truth[name] + margin_nm if name != missed else truth[name] - min(margin_nm, 0.9 * truth[name])
        )
        limits[f"{name}_nm"] = limit_nm
    return replace(case, plan=case.plan | {"specification": limits})


def _stage(rng: np.random.Generator, fold: int) -> Table:
    return {
        # More than a sixth of a cycle can pass for a jump of the count, and then no run ends.
        "ringing_nm": rng.uniform(0, 100 / fold),
        "scale_error_ppm": rng.normal(0, 6),
        "smooth_error_nm": rng.uniform(20, 300),
        "periodic_error_nm": rng.uniform(0, 30),
        "reversal_nm": rng.uniform(0, 200),
        "scatter_nm": math.exp(rng.uniform(math.log(2), math.log(150))),
        "creep_nm": rng.uniform(-3, 3) * (rng.random() < 0.4),
        "acceleration_mm_s2": float(rng.choice([500, 4000])),
    }


def _plan(rng: np.random.Generator) -> Table:
    """The least that the standard allows, which leaves the checks the least to go by."""
    spread = {"start_mm": 0.0, "end_mm": _LENGTH_MM, "points": 5, "spacing": "uneven"}
    return spread | {
        "seed": int(rng.integers(1000)),
        "sequence": "step" if rng.random() < 0.25 else "standard",
    }


def _errors(rig: Table, dice: Dice, length_mm: float) -> Table:
    air, stated, rng = rig["air"], rig["uncertainty"], dice.rng
    probes = (air["temperature_c"], *rig["probes"].values())
    loop = [
        {
            "body": part["probe"],
            "length_mm": part["length_mm"],
            "alpha_ppm_k": dice.alpha(part),
            "sign": part["sign"],
        }
        for part in rig["loop"]
    ]
    return {
        "seed": int(rng.integers(2**31)),
        "calibration": {
            "wavelength_ppm": dice.error(stated["wavelength_ppm"]),
            "pressure_pa": dice.sensor(air["pressure_pa"]),
            "humidity_pct": dice.sensor(air["humidity_pct"]),
            "probes_k": {probe["channel"]: dice.sensor(probe) for probe in probes},
            "misalignment_mrad": 1e3 * dice.error({"limit": stated["beam_offset_mm"]}) / length_mm,
        },
        "dead_path_mm": rig["geometry"]["dead_path_mm"] + dice.error(stated["dead_path_mm"]),
        "loop": loop,
        "bodies": {"stage": {"probe_offset_k": dice.error(stated["metal_gradient_k"])}},
        "weather": {"beam_offset_k": dice.error(stated["air_gradient_k"])},
        "stage": {
            "alpha_ppm_k": dice.alpha(rig["scale"]),
            "pitch_um_per_m": stated["angle_um_per_m"] * float(rng.choice([-1, 1])),
            "abbe_offset_mm": math.sqrt(2) * dice.error({"range": stated["abbe_offset_mm"]}),
        },
    }


def _room(rng: np.random.Generator, care: float) -> Table:
    return {
        "weather": {
            "temperature_c": rng.uniform(19.5, 20.5),
            "temperature_drift_k": 0.3 * care,
            "pressure_pa": rng.uniform(97_000, 103_000),
            "humidity_pct": rng.uniform(30, 60),
            "swing_k": rng.uniform(0, 0.1) * care,
            "swing_period_s": rng.uniform(300, 1200),
        },
        "bodies": {"stage": {"core_lag_s": rng.uniform(0, 30), "deep_share": rng.uniform(0, 0.4)}},
        "stage": {
            "self_heating_k": rng.uniform(0.05, 0.5) * care,
            "heating_at_probe": rng.uniform(0.5, 1),
            "heating_in_beam": rng.uniform(0, 0.5),
        },
    }


def _mishaps(rng: np.random.Generator) -> Mishaps:
    kind, count, away_s = rng.random(), 1 + (rng.random() < 0.2), rng.uniform(1, 15)
    if kind < 0.5:
        return Mishaps()
    if kind < 0.75:
        return Mishaps(breaks_s=rng.uniform(5, 125, count).tolist(), away_s=away_s)
    moves, cycles = (
        rng.integers(4, 62, count).tolist(),
        rng.choice([-3, -2, -1, -1, 1, 1, 2, 3], count).tolist(),
    )
    return Mishaps(slips=list(zip(moves, cycles, strict=True)), away_s=away_s)


def _rehearse(case: Case) -> tuple[dict[str, float], dict[str, float]]:
    """The plan's moves in the bare world: the true parameters, and how much each gradient changes, in K."""
    rig, world = rig_from(case.rig, "rig"), World(WorldSpec.model_validate(case.world))
    program = expand(PositioningPlan(**case.plan), rig.defaults)
    settings, visits, times = program.settings, program.visits, []
    now_s = (
        world.axis.start_move(1.0, rig.stage.check_move_mm, settings.speed_mm_s).end_s + settings.average_s
    )
    for step in (program.datum, *visits):
        for place_mm in [program.run_up_mm(step)] * step.run_up + [step.target_mm]:
            now_s = world.axis.start_move(now_s, place_mm, settings.speed_mm_s).end_s
        now_s += settings.dwell_s + settings.average_s + _LATENCY_S
        times.append(now_s - _LATENCY_S)
    times_s: Floats = np.array(times)
    true_nm = 1e6 * (world.true_position_mm(times_s[1:]) - [step.target_mm for step in visits])
    counted = [i for i, step in enumerate(visits) if not step.reference]
    changes_k = {
        "metal_gradient_change_k": world.surface_c("stage", times_s) - world.metal_c("stage", times_s),
        "air_gradient_change_k": world.spec.stage.heating_in_beam * world.axis.carriage.warming_k(times_s),
    }
    truth = truth_of([visits[i] for i in counted], true_nm[counted].tolist())
    return truth, {key: float(np.ptp(values)) for key, values in changes_k.items()}
