"""The NIST paper's rig, simulated: identification, a drift test, and then positioning tests against the truth."""

import argparse
import json
import sys
import tomllib
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from benchmarks.verdicts.labs import PHASEMETER, SLOW_LINKS  # noqa: E402
from benchmarks.verdicts.running import measure, prepare_process  # noqa: E402
from daq.cli.commands.identify import as_toml  # noqa: E402
from daq.cli.terminal.text import print_table  # noqa: E402
from daq.config.load import rig_from  # noqa: E402
from daq.config.rig import Rig  # noqa: E402
from daq.files.toml import read_toml  # noqa: E402
from daq.kinds.drift.identification import identification  # noqa: E402
from daq.simulation import merged  # noqa: E402
from simulators.spec import WorldSpec  # noqa: E402

GOAL_NM, LEAST_HELD_PCT = 6.0, 93.0
OFF_NOMINAL, LAG_S, SWING_K, PROBE_NOISE_K, TURBULENCE_NM = 1.04, 20.0, 0.1, 0.0002, 0.5
_AT_MM = 50.0
_BEAM_MM = WorldSpec().dead_path_mm + _AT_MM
"""The template neglects the dead path, but turbulence needs a beam to act on, so the simulator's is kept."""
_BOTH_ENDS = {"kind": "drift", "position_mm": _AT_MM, "other_position_mm": 0.0}
IDENTIFY = _BOTH_ENDS | {"duration_s": 2400}
EXERCISED = _BOTH_ENDS | {"duration_s": 600, "exercise_s": 600}
POSITIONING = {"start_mm": 0.0, "end_mm": _AT_MM, "points": 6, "spacing": "uneven"}


def rig_with(tables: Mapping[str, Any]) -> Rig:
    own = {
        "examples": [],
        "laser": PHASEMETER,
        "geometry": {"dead_path_mm": _BEAM_MM},
        "defaults": {"speed_mm_s": 10.0},
    }
    return rig_from(
        merged(merged(read_toml(ROOT / "config/rigs/nist-2010.toml"), own), tables), "nist-2010.toml"
    )


def world_of(seed: int, period_s: float, seen: float) -> WorldSpec:
    """`seen` is the share of the stage's own heat that reaches its probe."""
    stage, sled = rig_with({}).loop
    # The simulator counts the stage's travel apart from the loop, and the template counts it in.
    members = (("stage", stage, stage.length_mm - _AT_MM), ("sled", sled, sled.length_mm))
    loop = [
        {"body": body, "length_mm": mm, "alpha_ppm_k": OFF_NOMINAL * one.alpha_ppm_per_k, "sign": one.sign}
        for body, one, mm in members
    ]
    world = {
        "seed": seed,
        "stage": {"alpha_ppm_k": OFF_NOMINAL * stage.alpha_ppm_per_k, "heating_at_probe": seen},
        "loop": loop,
        "bodies": {"stage": {"core_lag_s": LAG_S}, "sled": {"core_lag_s": LAG_S}},
        "scanner": {"noise_k": PROBE_NOISE_K},
        "weather": {
            "swing_k": SWING_K,
            "swing_period_s": period_s,
            "turbulence_ppm": TURBULENCE_NM / _BEAM_MM,
        },
    }
    return WorldSpec.model_validate(world | SLOW_LINKS)


def prepared(seed: int, seen: float) -> dict[str, Any]:
    """The tables that a user pastes into the template, from `dmi identify` and from a second drift test."""
    rig = rig_with({})
    first = measure(rig, world_of(1000 * seed, 1200, seen), IDENTIFY)
    tables = tomllib.loads(as_toml(identification(first.run, rig, first.points)))
    second = measure(rig_with(tables), world_of(1000 * seed + 1, 900, seen), EXERCISED)
    return tables | {"uncertainty": {"drift_test": second.result["drift"]["drift_test"]}}


def positioning_test(tables: Mapping[str, Any], seed: int, seen: float, number: int) -> dict[str, float]:
    """Another stage in other weather each time."""
    world = world_of(1000 * seed + 2 + number, 600 + 1200 * (number * 0.618 % 1), seen)
    measured = measure(rig_with(tables), world, POSITIONING | {"seed": number})
    error_nm = measured.result["iso230_2"]["R_up_nm"] - measured.truth["R_up"]
    return {"U_nm": measured.result["uncertainty"]["U_R_up_nm"], "error_nm": abs(error_nm)}


def summary(seen: float, tables: Mapping[str, Any], tests: list[dict[str, float]]) -> dict[str, Any]:
    return {
        "heat_seen": seen,
        "loop_ppm_per_k": tables["loop"][0]["alpha_ppm_per_k"],
        "scale_ppm_per_k": tables["scale"]["alpha_ppm_per_k"],
        "eve_nm": tables["uncertainty"]["drift_test"]["range_nm"],
        "median_U_nm": median(one["U_nm"] for one in tests),
        "largest_U_nm": max(one["U_nm"] for one in tests),
        "median_error_nm": median(one["error_nm"] for one in tests),
        "largest_error_nm": max(one["error_nm"] for one in tests),
        "held_pct": 100 * sum(one["error_nm"] <= one["U_nm"] for one in tests) / len(tests),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=int, default=100, choices=range(1, 998), metavar="N")
    parser.add_argument("--seed", type=int, default=0, choices=range(10**6), metavar="N")
    parser.add_argument("--json", action="store_true")
    arguments, shares, rows = parser.parse_args(), (1.0, 0.5), []
    with ProcessPoolExecutor(2, initializer=prepare_process) as pool:
        for seen, tables in zip(shares, pool.map(partial(prepared, arguments.seed), shares), strict=True):
            tests = pool.map(partial(positioning_test, tables, arguments.seed, seen), range(arguments.tests))
            rows.append(summary(seen, tables, list(tests)))
    if arguments.json:
        print(json.dumps({"simulated": True, "goal_nm": GOAL_NM, "worlds": rows}, indent=1))
    else:
        print(f"SIMULATED. R up of {arguments.tests} tests; the goal is a U of {GOAL_NM:g} nm.")
        print_table([[key, *(f"{row[key]:.2f}" for row in rows)] for key in rows[0]], right=(1, 2))
    return int(any(row["held_pct"] < LEAST_HELD_PCT for row in rows))


if __name__ == "__main__":
    sys.exit(main())
