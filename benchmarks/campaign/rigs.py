# mypy: allow-untyped-calls
"""The trials on the virtual clock. Each has a rig and a world of its own, which follow from the seed and its number."""

import math
import random
from dataclasses import replace
from functools import reduce
from typing import Any

from benchmarks.campaign.scenario import (
    RUN_S,
    TWELVE_POINTS,
    WEIGHTS,
    Mishap,
    Setting,
    Trial,
    draw_mishaps,
    draw_plan,
)
from benchmarks.campaign.truth import parameters_of
from daq.config.cyclic import UNPHASED
from daq.config.rig import Defaults, Rig
from daq.kinds.positioning.plan import PositioningPlan
from daq.kinds.positioning.steps import expand
from daq.simulation import merged
from simulators.spec import WorldSpec
from simulators.world import World
from tests.service.driver_cases import CASES
from tests.support.lab import make_rig, make_world

LASERS = [name for name, case in CASES.items() if case.instrument == "laser"]
STAGES = [name for name, case in CASES.items() if case.instrument == "stage"]
FIRMWARES = {"umd1-57": 3, "umd1-60": 3, "umd2-220": 1, "umd2-264": 1, "umd2-315": 1}
KINDS = {key: w for key, w in WEIGHTS.items() if key[1] != "postgresql"} | {("freeze", "computer"): 3}

_TIGHT_SENSOR = {"timeout_s": 0.5, "max_age_s": 1.0}
"""So that a lapse of under two seconds can fall on either side of the age limit."""
_LIMITS: dict[str, dict[str, Any]] = {
    "tight": {
        "instruments": {"weather": _TIGHT_SENSOR, "scanner": _TIGHT_SENSOR},
        # 0.08 ppm of the longest air path, 90 mm, is 7 nm.
        "limits": {"air_temperature_c": [19.0, 21.0], "refractometer_ppm": 0.08},
    },
    "impatient": {"instruments": {"weather": _TIGHT_SENSOR, "scanner": _TIGHT_SENSOR}},
    "default": {
        "instruments": {name: {"period_s": None, "max_age_s": None} for name in ("weather", "scanner")},
        "refractometer": {"period_s": None},
    },
}
_SMOOTHING_S = {"round": 0.01, "sharp": 1e-4}
_SLOW_POLLS_HZ, _SLOW_BURST_S = 20, 0.1
_FEW_POINTS = [("both", 2, 2), ("both", 2, 1), ("up", 3, 2), ("up", 2, 2), ("down", 2, 2), ("down", 2, 3)]
"""Slow boards and short plans cost a fraction of the others, so most trials have them."""
_COSTLY_SHARE = 0.05
_ROOMS = {("default", "ordinary"): 4, ("default", "quick"): 1, ("impatient", "quick"): 1}
_NEAR_NM = 40.0
_LONG_S = 16.0
"""Beyond the default age limit of a reading."""


def rig_and_world(setting: Setting, name: str) -> tuple[Rig, WorldSpec]:
    laser, stage = CASES[setting.laser], CASES[setting.stage]
    rig_keys = [laser.rig, stage.rig, _LIMITS[setting.limits]]
    own = {"laser": {"firmware": setting.firmware}, "stage": {"smoothing_s": _SMOOTHING_S[setting.corners]}}
    world_keys = [laser.world, stage.world, own]
    if not setting.refractometer:
        rig_keys += [{"refractometer": None, "uncertainty": {"refractometer_ppm": None}}]
    if setting.pace == "slow":
        rig_keys += [{"laser": {"rate_hz": _SLOW_POLLS_HZ}}] if setting.laser in UNPHASED else []
        world_keys += [{"laser": {"burst_s": _SLOW_BURST_S}}]
    rig = make_rig(name=name, **reduce(merged, rig_keys))
    return rig, make_world(
        rig, setting.weather == "quick", seed=setting.world_seed, **reduce(merged, world_keys)
    )


def draw_virtual_trial(seed: int, number: int) -> Trial:
    rng = random.Random(f"{seed} virtual trial {number}")
    kinds = rng.choices(list(KINDS), list(KINDS.values()), k=rng.randint(1, 3))
    whole = rng.random() < _COSTLY_SHARE
    plan, run_s = draw_plan(rng, TWELVE_POINTS if whole else _FEW_POINTS), RUN_S * (1.3 if whole else 0.7)
    mishaps = draw_mishaps(rng, kinds, run_s)
    limits, weather = rng.choices(list(_ROOMS), list(_ROOMS.values()))[0]
    tracked = any(one.kind == "tracker_drift" or one.channel == "tracker" for one in mishaps)
    setting = Setting(
        "sqlite",
        rng.choices(list(FIRMWARES), list(FIRMWARES.values()))[0],
        rng.randrange(2**31),
        laser=LASERS[number % len(LASERS)],
        stage=STAGES[number // len(LASERS) % len(STAGES)],
        limits=limits,
        corners=rng.choice(list(_SMOOTHING_S)),
        clock=rng.choice(["fine", "fine", "coarse"]),
        weather=weather,
        refractometer=tracked or weather == "quick",
        pace="brisk" if rng.random() < _COSTLY_SHARE else "slow",
    )
    plan |= {"specification": _specification(rng, setting, plan)}
    return Trial(number, setting, plan, tuple(_harder(rng, one, setting) for one in mishaps))


def _harder(rng: random.Random, mishap: Mishap, setting: Setting) -> Mishap:
    if mishap.kind == "slip":
        return replace(mishap, value=rng.choice((-1, 1)) * rng.choice((1, 1, 2, 3, 5, 10, 20, 100)))
    if mishap.kind == "beam_break":
        return replace(mishap, duration_s=math.exp(rng.uniform(math.log(1e-6), 0)))
    lapses = mishap.subject in ("weather", "scanner") and mishap.kind not in ("room_step", "swapped_identity")
    if lapses and setting.limits == "default" and rng.random() < 0.05:
        return replace(mishap, duration_s=_LONG_S)
    return mishap


def _specification(rng: random.Random, setting: Setting, plan: dict[str, Any]) -> dict[str, Any]:
    """Each limit lies near what the plan's moves give in the bare world."""
    world = World(make_world(seed=setting.world_seed))
    program, now_s, true_nm = expand(PositioningPlan(**plan), Defaults()), 0.0, []
    for step in program.steps:
        for place_mm in (program.run_up_mm(step), step.target_mm):
            now_s = world.axis.start_move(now_s, place_mm, 100).end_s + 0.1
        true_nm.append(1e6 * (float(world.true_position_mm(now_s)) - step.target_mm))
    truth = parameters_of(program.steps, true_nm)
    limits = {key: round(max(1.0, nm + rng.uniform(-_NEAR_NM, _NEAR_NM)), 1) for key, nm in truth.items()}
    return limits | {"accept_short_test": True}
