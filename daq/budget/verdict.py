"""The `verdict` of a result document."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from daq.analysis.verdict import judge, overall, rule_name

VOIDING_ALARMS = ("refractometer_disagrees", "equation_out_of_range", "room_changing")
"""Under these the budget's inputs do not hold."""


def verdict_document(
    limits_nm: Mapping[str, float],
    guard_band: float,
    values_nm: Mapping[str, float | None],
    uncertainty: Mapping[str, Any] | None,
    doubt: str = "",
) -> dict[str, Any]:
    """`doubt` is a reason, beyond the budget, why nothing can be decided."""
    budget = uncertainty or {}
    intervals = (budget.get("monte_carlo") or {}).get("intervals", {})
    judgements = {
        key: judge(
            limit_nm,
            values_nm[key],
            budget.get(f"U_{key}"),
            guard_band,
            intervals.get(key),
            doubt or (_budget_doubt(budget, key.removesuffix("_nm")) if guard_band else ""),
        )
        for key, limit_nm in limits_nm.items()
    }
    return {
        "decision": overall(judgements.values()),
        "rule": rule_name(guard_band),
        "guard_band": guard_band,
        "parameters": {key: asdict(judgement) for key, judgement in judgements.items()},
    }


def _budget_doubt(budget: Mapping[str, Any], parameter: str) -> str:
    """A term that was not evaluated may be of any size."""
    missing = [term["name"] for term in budget.get("not_evaluated", ()) if parameter in term["enters"]]
    return (
        f"its uncertainty lacks {len(missing)} term{'s' * (len(missing) > 1)}: {'; '.join(missing)}"
        if missing
        else ""
    )
