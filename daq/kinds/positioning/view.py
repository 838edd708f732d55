"""What is shown of a positioning test, from a stored run or a file of points."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

from daq.analysis.departures import departures
from daq.analysis.doubt import Doubt
from daq.analysis.doubt_list import short_test
from daq.analysis.points import Approaches, Target
from daq.config.rig import Rig
from daq.kinds.positioning import view_parts as parts
from daq.kinds.positioning.plan import PositioningPlan
from daq.kinds.positioning.result import PositioningResult
from daq.results.uncertainty import Uncertainty
from daq.views import budget
from daq.views.blocks import Block, Body, Fact, Facts, Notice, Paragraph, detail, section
from daq.views.certified import Certified
from daq.views.deviations import along_travel
from daq.views.units import NOT_GIVEN, counted, length_unit, plain, symbol
from daq.views.verdict import ratio_text, verdict
from daq.views.view import View

_ENOUGH = "There are as many targets and approaches as the standard asks for."
_FILE = (
    "The points are evaluated as the file gives them. "
    "Their environment, set-up and reduction to 20 °C are not known."
)
_DIRECTIONS = {"both": "both directions", "up": "going up only", "down": "going down only"}
_CERTIFIED_COLUMNS = {
    "target_mm": "Target",
    "n_up": "Approaches ↑",
    "n_down": "Approaches ↓",
    "mean_up_nm": "Mean deviation ↑",
    "mean_down_nm": "Mean deviation ↓",
    "mean_nm": "Two-way mean deviation",
    "s_up_nm": "Standard deviation ↑",
    "s_down_nm": "Standard deviation ↓",
    "B_nm": "Reversal",
}
_LOW_TUR = 4


class PositioningView(View[PositioningResult]):
    title, label = "Positioning test, ISO 230-2", "ISO 230-2"
    basis = "The formulas follow published descriptions of ISO 230-2. The software is not certified to it."
    points_against = "position"

    @cached_property
    def values(self) -> dict[str, float | None]:
        return {key: self.result.iso230_2[key] for key in parts.NAMES}

    def body(self) -> Body:
        result, points = self.result, self.report.points
        uncertainty = result.uncertainty or Uncertainty()
        # The parameters decide, so that a large constant offset does not round a fine stage's figures away.
        unit = length_unit([*filter(None, self.values.values())] or [point.deviation_nm for point in points])
        count = sum(one.n_up + one.n_down for one in result.targets)
        notes = " ".join(one.message for one in result.notes)
        opening = section(
            "",
            self.outcome(counted(count, "point"), "Departures from the standard:", _ENOUGH),
            parts.outlier_notice(result),
            parts.applied(result.verification) if result.verification else None,
            self.identity(*self._extent()),
            None if self.run.run_id and not self.run.imported else Paragraph(_FILE, "note"),
            Paragraph(notes, "note") if notes else None,
        )
        chart = along_travel(points, [one.target_mm for one in result.targets], unit) if points else None
        results = section("Results", parts.parameters(self.values, result, unit), chart)
        rest = [
            *parts.before_and_after(result, self.run.plan.get("table", {}), count > 0),
            *(parts.drift_corrected(result, unit) if count else ()),
            detail("Results at each target", parts.at_targets(result, unit) if count else None),
            parts.outliers(result, unit),
            parts.vdi3441(result, unit),
            *budget.sections(self.values, uncertainty, result.doubts, unit),
        ]
        return Body([opening, verdict(result.verdict, result.doubts, unit), results], rest)

    def key_figures(self) -> Mapping[str, float | None]:
        return {name: self.values[f"{name}_nm"] for name in "AERB"}

    def certified(self) -> Certified:
        result = self.result
        return Certified(
            "Positioning accuracy and repeatability",
            "Positioning test of a linear axis with a laser interferometer",
            "ISO 230-2",
            parts.SIGNS,
            {
                key: (f"{name.split(',')[0]}, {symbol(key)}", self.values[key])
                for key, name in parts.NAMES.items()
            },
            {
                key: (name, [getattr(one, key) for one in result.targets])
                for key, name in _CERTIFIED_COLUMNS.items()
            },
            result.uncertainty,
            result.verdict,
            result.drift_corrected is not None,
            result.sampling,
        )

    @classmethod
    def planned(cls, plan: Mapping[str, Any]) -> Iterator[Fact]:
        if targets := plan.get("targets_mm"):
            yield Fact(
                "Planned targets", f"{len(targets)} from {plain(min(targets))} to {plain(max(targets))} mm"
            )
            yield Fact("Planned cycles", f"{plan['cycles']}, {_DIRECTIONS[plan['directions']]}")
            yield Fact("Sequence", f"{plan['sequence'].capitalize()} cycle")
        if plan.get("drift_correction"):
            yield Fact("Drift correction", "Returns to the datum")
        yield from super().planned(plan)

    @classmethod
    def expected(cls, plan: PositioningPlan, rig: Rig) -> list[Block]:
        from daq.kinds.positioning.forecast import forecast

        ahead = forecast(rig, plan)
        found = Uncertainty.model_validate(ahead["uncertainty"])
        expanded = {name: found.expanded_nm(f"{name}_nm") for name in "AEMRB"}
        unit = length_unit(expanded.values())
        texts = {
            k: f"{unit.with_uncertainty(nm, nm)[1]} {unit.symbol}" if nm else NOT_GIVEN
            for k, nm in expanded.items()
        }
        shares = "; ".join(f"{one.name} ({one.share:.0%})" for one in found.contributions[:3] if one.u_nm)
        blocks: list[Block | None] = [
            Facts([Fact(f"U({name}), k = 2", text) for name, text in texts.items()], "tiles"),
            Paragraph(f"Largest shares of the expected uncertainty: {shares}.", "note") if shares else None,
            budget.warnings(found),
        ]
        if missing := "; ".join(term.name for term in found.not_evaluated):
            blocks.append(Notice("warning", "The budget is incomplete.", f"Not evaluated: {missing}."))
        blocks += [Notice("warning", "A and R will get no verdict.", one.message) for one in _too_short(plan)]
        for key, ratio in ahead["tur"].items():
            if ratio is not None:
                text = f"The limit of {symbol(key)} is {ratio_text(ratio)} times 2U (the test uncertainty ratio)."
                low = Notice("warning", "The verdict may be undecided.", text)
                blocks.append(low if ratio < _LOW_TUR else Paragraph(text, "note"))
        return [block for block in blocks if block]

    def _extent(self) -> Iterator[Fact]:
        if measured := [one for one in self.result.targets if one.n_up or one.n_down]:
            ends = (
                f"from {plain(measured[0].target_mm)} to {plain(measured[-1].target_mm)}\N{NO-BREAK SPACE}mm"
            )
            up, down = _span([one.n_up for one in measured]), _span([one.n_down for one in measured])
            yield from (
                Fact("Targets measured", f"{len(measured)} {ends}"),
                Fact("Approaches", f"{up} up, {down} down"),
            )


def _too_short(plan: PositioningPlan) -> Iterator[Doubt]:
    if (limits := plan.specification) and not limits.accept_short_test:
        side = Approaches(plan.cycles, 0.0, 0.0)
        planned = departures([], [Target(mm, side, side) for mm in plan.targets], step_cycle=False)
        yield from short_test((one.code for one in planned), limits.limits_nm, accepted=False)


def _span(counts: list[int]) -> str:
    return str(counts[0]) if min(counts) == max(counts) else f"{min(counts)} to {max(counts)}"
