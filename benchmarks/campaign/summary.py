"""The campaign's counts, as a document and as text."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from statistics import median
from typing import Any

from benchmarks.campaign.judge import RULES, Verdict

_GRADES = ("right", "flagged", "doubted", "below_limits", "in_failed_run", "wrong")


def summarise(seed: int, verdicts: Sequence[Verdict], duration_s: float) -> dict[str, Any]:
    verdicts = sorted(verdicts, key=lambda verdict: verdict.trial.number)
    losses_s = [lost_s for verdict in verdicts for lost_s in verdict.kill_losses_s]
    errors = {grade: [abs(nm) for v in verdicts for nm in v.errors_nm.get(grade, [])] for grade in _GRADES}
    in_u = [share for verdict in verdicts for share in verdict.in_u]
    return {
        "seed": seed,
        "duration_s": round(duration_s),
        "trials": len(verdicts),
        "trials_with_violations": [verdict.trial.number for verdict in verdicts if verdict.violations],
        "violations": {rule: sum(one == rule for v in verdicts for one, _ in v.violations) for rule in RULES},
        "databases": _tally(verdict.trial.setting.database for verdict in verdicts),
        **{
            f"by_{key}": _tally(str(getattr(verdict.trial.setting, key)) for verdict in verdicts)
            for key in ("laser", "stage", "limits", "corners", "clock", "weather", "refractometer", "pace")
        },
        "outcomes": _tally(_ending(verdict) for verdict in verdicts),
        "faults_drawn": sum(len(verdict.trial.mishaps) for verdict in verdicts),
        "faults_struck": sum(len(verdict.struck) for verdict in verdicts),
        "faults": _tally(name for verdict in verdicts for name in verdict.struck),
        "kept_points": {grade: len(errors[grade]) for grade in _GRADES},
        "worst_error_nm": {grade: round(max(errors[grade]), 1) for grade in _GRADES if errors[grade]},
        "decisions": _tally(decision for verdict in verdicts for decision in verdict.decisions),
        "parameters_with_U": len(in_u),
        "parameters_outside_U": sum(share > 1 for share in in_u),
        "worst_share_of_U": round(max(in_u, default=0), 2),
        "doubts": _tally(code for verdict in verdicts for code in verdict.doubts),
        "points_set_aside": sum(verdict.set_aside for verdict in verdicts),
        "points_announced": sum(verdict.announced for verdict in verdicts),
        "moves": sum(verdict.moves for verdict in verdicts),
        "resumes": sum(verdict.resumes for verdict in verdicts),
        "kills_measured": len(losses_s),
        "kill_loss_s": {"median": round(median(losses_s), 3), "worst": round(max(losses_s), 3)}
        if losses_s
        else {},
        "verdicts": [asdict(verdict) for verdict in verdicts],
    }


def as_text(summary: dict[str, Any]) -> str:
    lines = []
    for key, value in summary.items():
        if isinstance(value, dict):
            lines += [key, *(f"  {name:<36}{count}" for name, count in value.items())]
        elif key != "verdicts":
            lines.append(f"{key:<38}{value}")
    return "\n".join(lines)


def one_line(verdict: Verdict) -> str:
    head = f"{verdict.trial.number:>4} {_ending(verdict)}: {', '.join(verdict.struck)}"
    return head + "".join(f"\n     VIOLATION {rule}: {detail}" for rule, detail in verdict.violations)


def _ending(verdict: Verdict) -> str:
    return f"{verdict.outcome}" + (f" ({verdict.reason})" if verdict.reason else "")


def _tally(names: Iterable[str]) -> dict[str, int]:
    return dict(sorted(Counter(names).items()))
