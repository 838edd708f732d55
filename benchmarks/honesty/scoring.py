"""The true parameters of a drawn rig, and how often what was stated holds them."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.honesty.drawing import FILLED_RIG, Dice, DrawnWorld
from benchmarks.honesty.measuring import measure
from daq.config.examples import EXAMPLES
from daq.config.load import rig_from
from daq.config.overrides import overridden
from daq.simulation import world_for
from simulators.signals import Floats

GOAL_PCT = (93.0, 99.0)
GOAL_PARAMETERS = ("E", "M")


@dataclass(frozen=True)
class Outcome:
    """Of one parameter on one rig, in nm."""

    true: float
    value: float
    U: float
    low: float
    high: float


def true_parameters(deviations_nm: Floats) -> dict[str, float]:
    """ISO 230-2, from deviations by direction, target and cycle."""
    mean, s = deviations_nm.mean(axis=2), deviations_nm.std(axis=2, ddof=1)
    reversal = mean[0] - mean[1]
    found = {}
    for suffix, side in (("", slice(None)), ("_up", slice(0, 1)), ("_down", slice(1, 2))):
        found[f"A{suffix}"] = (mean + 2 * s)[side].max() - (mean - 2 * s)[side].min()
        found[f"E{suffix}"] = np.ptp(mean[side])
        found[f"R{suffix}"] = 4 * s[side].max()
    found["R"] = max(found["R"], (2 * s.sum(axis=0) + abs(reversal)).max())
    found |= {"M": np.ptp(mean.mean(axis=0)), "B": abs(reversal).max(), "B_mean": reversal.mean()}
    return {name: float(found[name]) for name in sorted(found)}


def try_rig(template: str, seed: int, number: int, believed: Sequence[str] = ()) -> dict[str, Outcome]:
    """`believed` changes the file that the service is given, but not the one that the errors are drawn from."""
    text = (FILLED_RIG if template == "full" else EXAMPLES / "rigs" / f"{template}.toml").read_text("utf-8")
    stated, rig = tomllib.loads(text), rig_from(overridden(tomllib.loads(text), believed), template)
    dice = Dice(np.random.default_rng([seed, number]))
    world = DrawnWorld(stated, world_for(rig_from(tomllib.loads(text), template)), dice)
    result, deviations_nm = measure(rig, stated, world, dice)
    budget = result["uncertainty"]
    return {
        name: Outcome(
            true,
            result["iso230_2"][f"{name}_nm"],
            budget["formulas_nm"][f"{name}_nm"],
            *budget["monte_carlo"]["intervals"][f"{name}_nm"],
        )
        for name, true in true_parameters(deviations_nm).items()
    }


def summarise(rigs: Sequence[dict[str, Outcome]]) -> dict[str, dict[str, Any]]:
    return {name: _row([rig[name] for rig in rigs]) for name in rigs[0]}


def missed_goal(summary: dict[str, dict[str, Any]]) -> list[str]:
    low, high = GOAL_PCT
    return [name for name in GOAL_PARAMETERS if not low <= summary[name]["monte_carlo_pct"] <= high]


def _row(outcomes: Sequence[Outcome]) -> dict[str, float]:
    true, value, expanded, low, high = np.array([list(vars(one).values()) for one in outcomes]).T
    return {
        "monte_carlo_pct": float(100 * ((low <= true) & (true <= high)).sum() / len(true)),
        "above_it_pct": float(100 * (true > high).sum() / len(true)),
        "formulas_pct": float(100 * (abs(value - true) <= expanded).sum() / len(true)),
        "half_width_nm": float(np.median(high - low) / 2),
        "U_nm": float(np.median(expanded)),
        "mean_error_nm": float((value - true).mean()),
        "error_95_nm": float(np.quantile(abs(value - true), 0.95)),
    }
