"""Whether a stage meets its specification, by a decision with a guard band on either side."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

Decision = Literal["pass", "fail", "undecided"]


@dataclass(frozen=True)
class Judgement:
    limit_nm: float
    value_nm: float | None
    U_nm: float | None
    tur: float | None
    decision: Decision
    reason: str


def rule_name(guard_band: float) -> str:
    if guard_band == 0:
        return "simple acceptance (JCGM 106): the uncertainty is stated, and only a doubt's size enters the decision"
    return f"guarded acceptance and rejection (JCGM 106) with a guard band of {guard_band:g} U"


def reach_nm(value_nm: float, interval_nm: Sequence[float]) -> float:
    """The least U for which the value ± U holds the whole interval."""
    return max(value_nm - interval_nm[0], interval_nm[1] - value_nm)


def uncertainty_ratio(limit_nm: float, U_nm: float | None) -> float | None:
    """The tolerance's span over the span of the coverage interval (ANSI Z540.3)."""
    return limit_nm / (2 * U_nm) if U_nm else None


def judge(
    limit_nm: float,
    value_nm: float | None,
    U_nm: float | None,
    guard_band: float = 1.0,
    interval_nm: tuple[float, float] | None = None,
    doubt: str = "",
) -> Judgement:
    """`doubt` is a reason why nothing can be decided, whatever the numbers."""

    def decided(decision: Decision, reason: str) -> Judgement:
        return Judgement(limit_nm, value_nm, U_nm, uncertainty_ratio(limit_nm, U_nm), decision, reason)

    if value_nm is None:
        return decided("undecided", "the data cannot give this parameter")
    if doubt or (guard_band and U_nm is None):
        return decided("undecided", doubt or "it has no uncertainty")
    low, high = interval_nm or (value_nm, value_nm)
    below, above = (guard_band * max(U_nm or 0.0, reach) for reach in (value_nm - low, high - value_nm))
    if value_nm + above <= limit_nm:
        return decided("pass", "within the limit" + " by more than the guard band" * bool(guard_band))
    if value_nm - below > limit_nm:
        return decided("fail", "beyond the limit" + " by more than the guard band" * bool(guard_band))
    return decided("undecided", "within the guard band of the limit")


def overall(judgements: Iterable[Judgement]) -> Decision:
    decisions = {judgement.decision for judgement in judgements}
    return "fail" if "fail" in decisions else "pass" if decisions == {"pass"} else "undecided"
