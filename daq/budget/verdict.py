"""The `verdict` of a result document."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from daq.analysis.doubt import Doubt, Effect, allowance_nm, touching
from daq.analysis.verdict import Judgement, judge, overall, rule_name


def verdict_document(
    limits_nm: Mapping[str, float],
    guard_band: float,
    values_nm: Mapping[str, float | None],
    uncertainty: Mapping[str, Any] | None,
    doubts: Sequence[Doubt] = (),
) -> dict[str, Any]:
    """Each U of `uncertainty` already holds the sizes of the doubts."""
    judgements = {
        key: _judged(key, limit_nm, values_nm[key], (uncertainty or {}).get(f"U_{key}"), guard_band, doubts)
        for key, limit_nm in limits_nm.items()
    }
    return {
        "decision": overall(judgements.values()),
        "rule": rule_name(guard_band),
        "guard_band": guard_band,
        "parameters": {key: asdict(judgement) for key, judgement in judgements.items()},
    }


def _judged(
    key: str,
    limit_nm: float,
    value_nm: float | None,
    U_nm: float | None,
    guard_band: float,
    doubts: Sequence[Doubt],
) -> Judgement:
    effects: list[Effect] = ["voids", "no_verdict", "incomplete"] if guard_band else ["voids", "no_verdict"]
    bar = next((doubt.message for effect in effects for doubt in touching(doubts, key, effect)), "")
    found = judge(limit_nm, value_nm, U_nm, guard_band, doubt=bar)
    # A lab may agree to share the risk of its uncertainty, but not that of a fault which the run has shown.
    least_nm = allowance_nm(doubts, key)
    if found.decision != "undecided" and judge(limit_nm, value_nm, least_nm).decision == "undecided":
        reason = "nearer to the limit than the size of the doubts"
        return replace(found, decision="undecided", reason=reason)
    return found
