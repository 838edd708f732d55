"""From the points of a drift test to the `[[loop]]` and `[scale]` tables that fit it."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pydantic import ValidationError

from daq.acquisition.compensator import setup_of
from daq.analysis.doubt_list import alarm_doubts
from daq.analysis.thermal import Unidentified, identify
from daq.analysis.thermal_fit import Estimate, Part
from daq.analysis.thermal_series import binned
from daq.budget.drift_test import settings_digest
from daq.config.rig import Member, Metal, Rig, probe_key
from daq.errors import InputError
from daq.store.records import MeasuredPoint, Run

_UNSTATED_CYCLIC_NM = 0.5


def with_loop_of(rig: Rig, computed_with: Rig, source: str) -> Rig:
    """Another loop can be fitted to stored points, but all else is already in them."""
    old = computed_with.model_copy(update={"loop": rig.loop})
    if not rig.needed <= old.sensors.keys() or settings_digest(rig) != settings_digest(old):
        raise InputError(
            f"{source}: its sensors, scale or geometry are not those that the run was computed with; "
            "use `dmi reprocess` with this file first"
        )
    return old


def identification(run: Run, rig: Rig, points: Iterable[MeasuredPoint]) -> dict[str, Any]:
    """Raises `Unidentified` where the test does not support a fit."""
    if run.kind != "drift":
        raise InputError(f'run {run.run_id} is of kind {run.kind}; identification needs kind = "drift"')
    if not rig.loop:
        raise InputError(f"rig {rig.name!r} has no [[loop]] to identify; list its members in rig.toml")
    scale = _scale_as_member(rig, run.plan)
    members = [*rig.loop, *filter(None, [scale])]
    rows = _Rows(rig, scale)
    stretches = binned(map(rows.row, points), run.plan["average_s"], len(members), rows.places)
    read_by = filter(None, (rig.sensors[probe_key(member.probe)].instrument for member in members))
    age_s = max((rig.instruments[name].period_s for name in read_by), default=0.0)
    found = identify(stretches, [_part(member) for member in members], age_s)
    fitted = [
        _identified(member, found.fitted[i], run.run_id) if i in found.fitted else member
        for i, member in enumerate(members)
    ]
    held = [member.name for i, member in enumerate(members) if i not in found.fitted]
    return {
        "run_id": run.run_id,
        "simulated": run.simulated,
        "loop": [_table(member) for member in fitted[: len(rig.loop)]],
        "scale": _scale_table(rig, fitted[-1]) if scale else None,
        "held": held,
        "fitted_s": found.fitted_s,
        "held_out": {
            "duration_s": found.judged_s,
            "present_range_nm": found.present_range_nm,
            "fitted_range_nm": found.fitted_range_nm,
        },
        "notes": list(_notes(rig, None if scale else run.plan["position_mm"], held, rows.alarms)),
    }


def _scale_as_member(rig: Rig, plan: Mapping[str, Any]) -> Member | None:
    """Only a test at two positions tells it from the loop. A rig with none starts from its largest member."""
    if (other_mm := plan.get("other_position_mm")) is None:
        return None
    metal = rig.scale or max(rig.loop, key=lambda one: abs(one.length_mm * one.alpha_ppm_per_k))
    length_mm = max(abs(mm - rig.geometry.at_mm) for mm in (plan["position_mm"], other_mm))
    own = metal.model_dump(include=set(Metal.model_fields))
    return Member.model_validate(own | {"name": "the scale", "length_mm": length_mm, "sign": 1})


def _scale_table(rig: Rig, fitted: Member) -> dict[str, Any]:
    kept = rig.scale.model_dump(exclude_defaults=True) if rig.scale else {}
    return (
        kept
        | fitted.model_dump(include=set(Metal.model_fields), exclude_defaults=True)
        | {"lag_s": fitted.lag_s}
    )


class _Rows:
    """Makes a row for `binned` of each point, and keeps what it meets."""

    def __init__(self, rig: Rig, scale: Member | None) -> None:
        self.alarms: set[str] = set()
        self.places: dict[int, int] = {}
        self._rig, self._scale, self._setup = rig, scale, setup_of(rig)
        self._positions: dict[float, int] = {}
        stated = rig.uncertainty.cyclic_nm
        self._cyclic_nm = (stated.as_input("cyclic_nm").u if stated else _UNSTATED_CYCLIC_NM) / math.sqrt(2)

    def row(self, point: MeasuredPoint) -> tuple[int, list[float]]:
        self.alarms.update(point.alarms)
        self.places[point.cycle] = self._positions.setdefault(point.target_mm, len(self._positions))
        temperatures = [self._probe_c(point, member) for member in self._rig.loop]
        reading_nm, now = point.deviation_nm - point.loop_nm, point.conditions["now"]
        if scale := self._scale:
            lever_mm = point.target_mm - self._rig.geometry.at_mm
            temperatures.append(self._probe_c(point, scale) * lever_mm / scale.length_mm)
            if key := self._setup.scale_sensor:
                reading_nm += scale.alpha_ppm_per_k * lever_mm * (now[key] - point.conditions["datum"][key])
        # Over a fraction of a fringe, cyclic error passes for a coefficient that is about 1 % off.
        angle = math.tau * point.uncompensated_nm / self._rig.laser.period_nm
        cyclic = (self._cyclic_nm * wave(order * angle) for order in (1, 2) for wave in (math.sin, math.cos))
        return point.cycle, [point.time_s + point.duration_s / 2, reading_nm, *temperatures, *cyclic]

    def _probe_c(self, point: MeasuredPoint, member: Member) -> float:
        if (key := probe_key(member.probe)) not in point.conditions["now"]:
            raise InputError(f"the run has no reading of {key} at {point.time_s:.0f} s")
        return float(point.conditions["now"][key])


def _part(member: Member) -> Part:
    """A millimetre at 1 ppm/K grows by 1 nm/K."""
    alpha, lag = member.alpha_uncertainty, member.lag_uncertainty
    return Part(
        member.name,
        member.sign * member.length_mm * member.alpha_ppm_per_k,
        member.lag_s,
        alpha.as_input("alpha", member.alpha_ppm_per_k).u * member.length_mm if alpha else None,
        lag.as_input("lag", member.lag_s).u if lag else None,
    )


def _identified(member: Member, one: Estimate, run_id: str) -> Member:
    alpha = one.nm_per_k / (member.sign * member.length_mm)
    fitted = {
        "alpha_ppm_per_k": float(f"{alpha:.6g}"),
        "alpha_uncertainty": {"u": float(f"{one.u_nm_per_k / member.length_mm:.2g}")},
        "lag_s": round(one.lag_s, 3),
        "lag_uncertainty": {"u": float(f"{one.u_lag_s:.2g}")},
        "identified_from": run_id,
    }
    try:
        return Member.model_validate(member.model_dump() | fitted)
    except ValidationError:
        reason = f"by the fit, {member.name!r} expands by {alpha:.0f} ppm/K; check its length and its probe"
        raise Unidentified("unphysical", reason) from None


def _table(member: Member) -> dict[str, Any]:
    first = member.model_dump(include={"name"}) | member.model_dump(include={"probe", "length_mm", "sign"})
    return first | member.model_dump(exclude_defaults=True) | {"lag_s": member.lag_s}


def _notes(rig: Rig, only_mm: float | None, held: list[str], alarms: set[str]) -> Iterator[str]:
    """`only_mm` is the position of a test that had just one."""
    for name in held:
        yield (
            f"This test does not determine {name!r}, so it keeps its present values. "
            "Their uncertainty is included in that of the fitted members."
        )
    if only_mm is not None and (away_mm := abs(only_mm - rig.geometry.at_mm)):
        what = "the error of the scale's coefficient and lag" if rig.scale else "the stage's own growth"
        yield (
            f"The test stood {away_mm:g} mm from geometry.at_mm, so the fit absorbs {what} over that length "
            f"and holds best at {only_mm:g} mm. Test at {rig.geometry.at_mm:g} mm to fit the loop alone."
        )
    if only_mm is not None:
        yield "To fit the [scale] as well, test at both ends of the travel, with other_position_mm."
    for doubt in alarm_doubts(alarms, rig.refractometer is not None):
        yield f"{doubt.message} That may bias the fit."
    yield "Measure E_VE on another drift test, made with these settings."
