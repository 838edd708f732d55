"""Minimum incremental step: whether a stage makes a row of equal small steps, each distinct from the next."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def staircase(plateaus_nm: Sequence[Floats], step_nm: float) -> dict[str, Any]:
    """From the samples at the start, after each step up, and after each of as many steps down."""
    levels_nm = np.array([plateau.mean() for plateau in plateaus_nm])
    jitter_nm = math.sqrt(np.mean([plateau.var(ddof=1) for plateau in plateaus_nm]))
    ups, downs = np.split(np.diff(levels_nm), 2)
    up, down = direction(ups, step_nm, jitter_nm), direction(-downs, step_nm, jitter_nm)
    reversal_nm, dropped = float(levels_nm[-1] - levels_nm[0]), 0
    if up["passed"] and not down["passed"]:
        needed = math.ceil(abs(reversal_nm) / step_nm)
        if needed <= len(downs) - 2:
            dropped, down = needed, direction(-downs[needed:], step_nm, jitter_nm)
    return {
        "step_nm": step_nm,
        "jitter_nm": jitter_nm,
        "up": up,
        "down": down,
        "reversal_nm": reversal_nm,
        "dropped": dropped,
        "one_way": up["passed"],
        "two_way": up["passed"] and down["passed"],
    }


def direction(steps_nm: Floats, step_nm: float, jitter_nm: float) -> dict[str, Any]:
    mean_nm, s_nm = float(steps_nm.mean()), float(steps_nm.std(ddof=1))
    criteria = {
        "jitter": 4 * jitter_nm < step_nm,
        "mean": abs(mean_nm - step_nm) < 0.1 * step_nm,
        "scatter": 4 * s_nm < step_nm,
    }
    failed = [name for name, met in criteria.items() if not met]
    return {"steps": len(steps_nm), "mean_nm": mean_nm, "s_nm": s_nm, "failed": failed, "passed": not failed}


def smallest(sizes: Sequence[dict[str, Any]], way: str) -> float | None:
    return min((size["step_nm"] for size in sizes if size[way]), default=None)
