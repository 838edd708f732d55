"""The parameters of ISO 230-2 from the simulator's own positions, with none of the product's arithmetic."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import Any


def parameters_of(steps: Sequence[Any], true_nm: Sequence[float]) -> dict[str, float]:
    """Those that the steps can give. Each step, or point, has a `target_mm` and a `direction`."""
    repeats: dict[str, dict[float, list[float]]] = defaultdict(lambda: defaultdict(list))
    for step, nm in zip(steps, true_nm, strict=True):
        repeats[step.direction][step.target_mm].append(nm)
    found, means = {}, {}
    for way, targets in repeats.items():
        means[way] = [fmean(targets[target]) for target in sorted(targets)]
        found[f"E_{way}_nm"] = max(means[way]) - min(means[way])
        if all(len(each) > 1 for each in targets.values()):
            bands = [(fmean(each), 2 * stdev(each)) for each in targets.values()]
            found[f"R_{way}_nm"] = 2 * max(half for _, half in bands)
            found[f"A_{way}_nm"] = max(x + half for x, half in bands) - min(x - half for x, half in bands)
    if len(means) == 2:
        pairs = list(zip(means["up"], means["down"], strict=True))
        found["B_nm"] = max(abs(up - down) for up, down in pairs)
        found["M_nm"] = max(map(fmean, pairs)) - min(map(fmean, pairs))
        found["E_nm"] = max(map(max, pairs)) - min(map(min, pairs))
    return found
