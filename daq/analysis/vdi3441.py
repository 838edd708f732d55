"""The positioning parameters of VDI/DGQ 3441. As for ISO 230-2, each needs its readings at every target."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from daq.analysis.points import Target

UNCONFIRMED = (
    "The formulas for VDI/DGQ 3441 are unconfirmed: they have not been checked against the guideline."
)
NAMES = {
    "P_nm": ("Positional uncertainty", "P"),
    "Pa_nm": ("Positional deviation", "Pa"),
    "Ps_max_nm": ("Positional scatter, largest", "Ps max"),
    "Ps_mean_nm": ("Positional scatter, mean", "Ps mean"),
    "U_max_nm": ("Reversal, largest", "U max"),
    "U_mean_nm": ("Reversal, mean", "U mean"),
}


@dataclass(frozen=True)
class VdiParameters:
    P_nm: float | None = None
    Pa_nm: float | None = None
    Ps_max_nm: float | None = None
    Ps_mean_nm: float | None = None
    U_max_nm: float | None = None
    U_mean_nm: float | None = None

    def document(self) -> dict[str, Any]:
        return {**asdict(self), "note": UNCONFIRMED}


def vdi_parameters(targets: Sequence[Target]) -> VdiParameters:
    means = [target.mean_nm for target in targets if target.mean_nm is not None]
    if not targets or len(means) < len(targets):
        return VdiParameters()
    reversals = [abs(target.B_nm) for target in targets if target.B_nm is not None]
    scatters = [
        3 * (t.up.s_nm + t.down.s_nm) for t in targets if t.up.s_nm is not None and t.down.s_nm is not None
    ]
    edges: list[float] = []
    if repeated := len(scatters) == len(targets):
        bands = zip(means, reversals, scatters, strict=True)
        edges = [
            mean + side * (reversal + scatter) for mean, reversal, scatter in bands for side in (0.5, -0.5)
        ]
    along = len(targets) > 1
    return VdiParameters(
        P_nm=max(edges) - min(edges) if along and repeated else None,
        Pa_nm=max(means) - min(means) if along else None,
        Ps_max_nm=max(scatters) if repeated else None,
        Ps_mean_nm=math.fsum(scatters) / len(targets) if repeated else None,
        U_max_nm=max(reversals),
        U_mean_nm=math.fsum(reversals) / len(targets),
    )
