"""The result of a drift test, and its evaluation. It keeps no window, so days take no more memory than minutes."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from operator import attrgetter
from typing import Any

from pydantic import TypeAdapter

from daq.analysis.doubt import Doubt
from daq.analysis.doubt_list import alarm_doubts
from daq.analysis.drift import Allan, Extent
from daq.budget.drift_test import settings_digest
from daq.config.plausibility import suspects
from daq.config.rig import Rig
from daq.results.run import Record, Remark, Result, Trace
from daq.runs.evaluator import CompactEvaluator
from daq.store.records import MeasuredPoint, Run

_DURATION = attrgetter("duration_s")
_WORSE, _WORSE_NM = 1.5, 1.0
"""The factor and the margin from which the compensation is said to do harm."""


class AllanRow(Record):
    tau_s: float
    compensated_nm: float
    uncompensated_nm: float
    differences: int


class Drift(Record):
    position_mm: float
    duration_s: float
    """Of the longest unbroken stretch; with two positions, the shorter of theirs."""
    average_s: float
    windows: int
    stretches: int
    range_nm: float
    uncompensated_range_nm: float
    swings_k: dict[str, float]
    allan: list[AllanRow]
    drift_test: dict[str, Any]
    """The keys of `[uncertainty.drift_test]` in a rig file."""


class CapturedAllanRow(Record):
    tau_s: float
    compensated_nm: float
    """Of the readings as the file has them."""
    differences: int


class CapturedDrift(Record):
    """From another system's file, in which each row counts as a window."""

    duration_s: float
    average_s: float
    windows: int
    range_nm: float
    slope_nm_per_h: float
    allan: list[CapturedAllanRow]
    trace: Trace


class DriftResult(Result):
    drift: Drift | CapturedDrift | None = None


@dataclass
class _Stretch:
    """From one zeroing to the next."""

    position_mm: float = 0.0
    duration_s: float = 0.0
    compensated: Extent = field(default_factory=Extent)
    uncompensated: Extent = field(default_factory=Extent)
    temperatures: dict[str, Extent] = field(default_factory=dict)


@dataclass
class _Totals:
    windows: int = 0
    stretches: list[_Stretch] = field(default_factory=list)
    allan: tuple[Allan, Allan] = field(default_factory=lambda: (Allan(), Allan()))
    alarms: list[str] = field(default_factory=list)
    sums: dict[str, float] = field(default_factory=dict)


class DriftEvaluator(CompactEvaluator):
    def __init__(self) -> None:
        self._totals = _Totals()

    @property
    def windows(self) -> int:
        return self._totals.windows

    @property
    def stretches(self) -> int:
        return self.last.cycle if self.last else 0

    def state(self) -> dict[str, Any]:
        return asdict(self._totals)

    def restore(self, state: dict[str, Any], last: MeasuredPoint) -> None:
        self._totals, self.last = TypeAdapter(_Totals).validate_python(state), last

    def add(self, point: MeasuredPoint) -> None:
        totals, last, self.last = self._totals, self.last, point
        if last is None or last.cycle != point.cycle:
            totals.stretches.append(_Stretch())
        totals.windows += 1
        stretch, values = totals.stretches[-1], (point.deviation_nm, point.uncompensated_nm)
        for allan, extent, value in zip(
            totals.allan, (stretch.compensated, stretch.uncompensated), values, strict=True
        ):
            if last is None or last.cycle != point.cycle:
                allan.skip()
            elif missing := point.first_sample - last.first_sample - last.samples:
                allan.skip(missing / point.samples)
            allan.add(value)
            extent.add(value)
        stretch.position_mm = point.target_mm
        stretch.duration_s += point.duration_s
        totals.alarms += [code for code in point.alarms if code not in totals.alarms]
        for key, value in point.conditions["now"].items():
            totals.sums[key] = totals.sums.get(key, 0.0) + value
            if key.endswith("_c"):
                stretch.temperatures.setdefault(key, Extent()).add(value)

    def evaluate(self, run: Run, rig: Rig) -> DriftResult:
        if self.last is None or self.windows < 2:
            nothing = Remark(code="no_windows", message="Too little was measured to evaluate.")
            return DriftResult(drift=None, departures=[nothing])
        stretches, average_s = self._totals.stretches, self.last.duration_s
        positions_mm = list(dict.fromkeys(stretch.position_mm for stretch in stretches))
        longest = min(
            (max((one for one in stretches if one.position_mm == mm), key=_DURATION) for mm in positions_mm),
            key=_DURATION,
        )
        moved = {"other_position_mm": positions_mm[-1], "exercise_s": run.plan.get("exercise_s")}
        swings_k = {key: extent.range for key, extent in longest.temperatures.items()}
        extent = {
            "range_nm": max(stretch.compensated.range for stretch in stretches),
            "duration_s": longest.duration_s,
            "position_mm": positions_mm[0],
            "average_s": average_s,
        }
        drift = Drift(
            **extent,
            windows=self.windows,
            stretches=len(stretches),
            uncompensated_range_nm=max(stretch.uncompensated.range for stretch in stretches),
            swings_k=swings_k,
            allan=[
                AllanRow(
                    tau_s=length * average_s, compensated_nm=nm, uncompensated_nm=raw[1], differences=count
                )
                for (length, nm, count), raw in zip(
                    *(one.deviations() for one in self._totals.allan), strict=True
                )
            ],
            drift_test={
                "run_id": run.run_id,
                "date": run.started_at.date().isoformat(),
                **extent,
                **{key: value for key, value in moved.items() if value is not None and len(positions_mm) > 1},
                "swing_k": max(swing for key, swing in swings_k.items() if key in rig.needed),
                "settings": settings_digest(rig),
            },
        )
        broken = f"The test was broken into {len(stretches)} stretches; drift across a break is not seen."
        departures = [Remark(code="broken", message=broken)] if len(stretches) > len(positions_mm) else []
        return DriftResult(drift=drift, departures=departures, doubts=list(self._doubts(drift, rig)))

    def _doubts(self, drift: Drift, rig: Rig) -> Iterator[Doubt]:
        if drift.range_nm > _WORSE * drift.uncompensated_range_nm + _WORSE_NM:
            message = (
                f"The compensation raises the range from {drift.uncompensated_range_nm:.1f} to "
                f"{drift.range_nm:.1f} nm. A sensor is noisy, or the loop or the dead path is wrong. "
                "Mend that before you use the range as E_VE."
            )
            yield Doubt("compensation_adds", message)
        yield from alarm_doubts(set(self._totals.alarms), rig.refractometer is not None)
        means = {key: total / self.windows for key, total in self._totals.sums.items()}
        yield from (Doubt(one.code, one.message) for one in suspects(rig, means))
