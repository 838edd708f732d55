"""The evaluation of a drift test. It keeps no window, so days take no more memory than minutes."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from daq.analysis.drift import Allan, Extent
from daq.budget.drift_test import settings_digest
from daq.config.rig import Rig
from daq.store.records import MeasuredPoint, Run


def uncompensated_nm(point: MeasuredPoint) -> float:
    """At the datum every correction is a change since zeroing, so this is the reading with them frozen."""
    return point.deviation_nm - point.index_nm - point.dead_path_nm - point.loop_nm - point.scale_nm


@dataclass
class _Stretch:
    """From one zeroing to the next."""

    duration_s: float = 0.0
    compensated: Extent = field(default_factory=Extent)
    uncompensated: Extent = field(default_factory=Extent)
    temperatures: dict[str, Extent] = field(default_factory=lambda: defaultdict(Extent))


class DriftTally:
    def __init__(self) -> None:
        self.windows = self.stretches = 0
        self._stretches: dict[int, _Stretch] = defaultdict(_Stretch)
        self._allan = (Allan(), Allan())
        self._last: MeasuredPoint | None = None

    def add(self, point: MeasuredPoint) -> None:
        last, self._last, stretch = self._last, point, self._stretches[point.cycle]
        self.windows, self.stretches = self.windows + 1, point.cycle
        values = (point.deviation_nm, uncompensated_nm(point))
        for allan, extent, value in zip(
            self._allan, (stretch.compensated, stretch.uncompensated), values, strict=True
        ):
            if last is None or last.cycle != point.cycle:
                allan.skip()
            elif missing := point.first_sample - last.first_sample - last.samples:
                allan.skip(missing / point.samples)
            allan.add(value)
            extent.add(value)
        stretch.duration_s += point.duration_s
        for key, celsius in point.conditions["now"].items():
            if key.endswith("_c"):
                stretch.temperatures[key].add(celsius)

    def evaluate(self, run: Run, rig: Rig) -> dict[str, Any]:
        if self._last is None or self.windows < 2:
            return {
                "drift": None,
                "departures": [_departure("no_windows", "Too little was measured to evaluate.")],
            }
        stretches, average_s = list(self._stretches.values()), self._last.duration_s
        longest = max(stretches, key=lambda stretch: stretch.duration_s)
        swings_k = {key: extent.range for key, extent in longest.temperatures.items()}
        drift = {
            "position_mm": run.plan["position_mm"],
            "duration_s": longest.duration_s,
            "average_s": average_s,
            "windows": self.windows,
            "stretches": len(stretches),
            "range_nm": max(stretch.compensated.range for stretch in stretches),
            "uncompensated_range_nm": max(stretch.uncompensated.range for stretch in stretches),
            "swings_k": swings_k,
            "allan": [
                {
                    "tau_s": length * average_s,
                    "compensated_nm": nm,
                    "uncompensated_nm": raw[1],
                    "differences": count,
                }
                for (length, nm, count), raw in zip(
                    *(allan.deviations() for allan in self._allan), strict=True
                )
            ],
        }
        drift["drift_test"] = {
            "run_id": run.run_id,
            "date": run.started_at.date().isoformat(),
            **{key: drift[key] for key in ("range_nm", "duration_s", "position_mm", "average_s")},
            "swing_k": max(swing for key, swing in swings_k.items() if key in rig.needed),
            "settings": settings_digest(rig),
        }
        broken = f"The test was broken into {len(stretches)} stretches; drift across a break is not seen."
        return {"drift": drift, "departures": [_departure("broken", broken)] if len(stretches) > 1 else []}


def _departure(code: str, message: str) -> dict[str, str]:
    return {"code": code, "message": message}
