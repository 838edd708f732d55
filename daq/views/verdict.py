"""The verdict on a result's parameters."""

import math
from collections.abc import Sequence

from daq.analysis.doubt import Doubt
from daq.results.uncertainty import Judgement, Verdict
from daq.views.blocks import Grid, Notice, Section, Tone, section
from daq.views.doubts import LACKING, star
from daq.views.units import NOT_GIVEN, LengthUnit, fixed, plain, sentence, symbol

_TUR = "TUR, the test uncertainty ratio, is the limit over 2U, rounded down. Decisions use unrounded values."
_BRIEF = 60
_TONES: dict[str, Tone] = {"pass": "good", "fail": "bad", "undecided": "warning"}


def ratio_text(tur: float) -> str:
    """Rounded down, so that a ratio which misses 4 never reads 4.0."""
    return fixed(math.floor(tur * 10 + 1e-9) / 10, 1)


def verdict(judged: Verdict | None, doubts: Sequence[Doubt], unit: LengthUnit) -> Section:
    if judged is None:
        return section("Verdict")
    marks = {key: star(doubts, key) if one.U_nm else "" for key, one in judged.parameters.items()}
    # The page gives each doubt in full, once.
    brief = {doubt.message: "See the doubts" for doubt in doubts if len(doubt.message) > _BRIEF}
    rows = [
        _judgement(
            key, one.model_copy(update={"reason": brief.get(one.reason, one.reason)}), marks[key], unit
        )
        for key, one in judged.parameters.items()
    ]
    note = f"{_TUR} {LACKING}" if any(marks.values()) else _TUR
    headings = ["Parameter", "Value", "U (95 %)", "Limit", "TUR", "Decision", "Reason"]
    return section(
        "Verdict",
        Notice(
            _TONES[judged.decision], judged.decision.upper(), f"Decision rule: {judged.rule}.", large=True
        ),
        Grid(headings, rows, remarks=2, note=note, marked=frozenset((row, 5) for row in range(len(rows)))),
    )


def _judgement(key: str, one: Judgement, mark: str, unit: LengthUnit) -> list[str]:
    value, expanded, ratio = unit.text(one.value_nm), NOT_GIVEN, NOT_GIVEN
    if one.value_nm is not None and one.U_nm and one.tur:
        value, expanded = (f"{n} {unit.symbol}" for n in unit.with_uncertainty(one.value_nm, one.U_nm))
        ratio = ratio_text(one.tur)
    limit = f"{plain(one.limit_nm / unit.size_nm)} {unit.symbol}"
    return [symbol(key), value, expanded + mark, limit, ratio + mark, one.decision, sentence(one.reason)]
