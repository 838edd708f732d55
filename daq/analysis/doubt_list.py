"""The doubts of a result document, and those that need no more than the document to be found."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from typing import Any

from daq.analysis.doubt import PARAMETERS, Doubt, parameters_of
from daq.analysis.verdict import reach_nm, uncertainty_ratio
from daq.metrology.helium_neon import off_the_line

SLIPPED, NOT_EVALUATED = "count_slipped", "terms_not_evaluated"
VOID = "void:"
"""In an export of points, it comes before the code of a doubt that voids their run."""
INCOMPLETE_RUN = Doubt("run_incomplete", "The run is incomplete.", "no_verdict", list(PARAMETERS))
_ALARMS = {
    "refractometer_disagrees": "The refractometer left the equation",
    "equation_out_of_range": "The air was outside the range of its equation",
    "room_changing": "The compensation moved while points were taken",
}
_UNCHECKED = Doubt(
    "earlier_release",
    "An earlier release gave this result, with fewer terms in its uncertainty and fewer checks. Where its Monte Carlo "
    "interval reaches further than its U, that is shown as U. `dmi reprocess` judges it by today's rules.",
)
_NAMED = 2
_WEIGH = "`dmi reprocess` finds how much that matters."


def budget_doubts(budget: Mapping[str, Any]) -> Iterator[Doubt]:
    if missing := budget.get("not_evaluated"):
        names, more = "; ".join(term["name"] for term in missing[:_NAMED]), len(missing) - _NAMED
        message = (
            f"The uncertainty lacks {'a term' if len(missing) == 1 else f'{len(missing)} terms'} "
            f"({names}{f', and {more} more' if more > 0 else ''}). `dmi budget` says what to enter. "
            "Only simple acceptance, guard_band = 0, decides without them."
        )
        entered = {f"{name}_nm" for term in missing for name in term["enters"]}
        yield Doubt(NOT_EVALUATED, message, "incomplete", [key for key in PARAMETERS if key in entered])
    for warning in _of_the_drift_test(budget):
        yield Doubt(warning["code"], _sentence(warning["message"]), "noted", list(PARAMETERS))


def short_test(
    departures: Iterable[str], limited: Iterable[str], accepted: bool, flag: str = ""
) -> Iterator[Doubt]:
    """From the codes of the departures, and the keys of the parameters that have a limit.

    A file has a `flag` in place of the plan's key.
    """
    touched = parameters_of("A", "R")
    if {"few_cycles", "few_targets"} & set(departures) and set(limited) & set(touched):
        lead = "The test is shorter than the standard's, so its A and R depend much on chance."
        if accepted:
            asked = "A verdict was asked for" if flag else "The plan asked for a verdict"
            yield Doubt("short_test", f"{lead} {asked} all the same.", "noted", touched)
        else:
            who, how = ("You", flag) if flag else ("A plan", "accept_short_test")
            cure = f"{who} may ask for a verdict all the same, with {how}."
            yield Doubt("short_test", f"{lead} {cure}", "no_verdict", touched)


def alarm_doubts(codes: Iterable[str], refractometer: bool) -> list[Doubt]:
    """For a test that has no uncertainty to widen."""
    return [Doubt(code, f"{_ALARMS[code]}.") for code in _alarms(codes, refractometer)]


def doubts_of(result: Mapping[str, Any]) -> list[Doubt]:
    return [Doubt(**one) for one in as_judged_today(result).get("doubts", ())]


def as_judged_today(result: Mapping[str, Any]) -> Mapping[str, Any]:
    """A positioning result that was stored without `doubts` is given those that it shows. Its values stay."""
    if "doubts" in result or not result.get("iso230_2"):
        return result
    budget, unweighed = result.get("uncertainty"), list(_unweighed(result))
    lacking = [one for one in budget_doubts(budget or {}) if one.code == NOT_EVALUATED]
    unchecked = [_UNCHECKED] if budget or result.get("verdict") else []
    today = {**result, "doubts": [asdict(one) for one in (*unweighed, *lacking, *unchecked)]}
    if budget:
        intervals = (budget.get("monte_carlo") or {}).get("intervals", {})
        today["uncertainty"] = budget = budget | {
            f"U_{key}": max(budget[f"U_{key}"], reach_nm(result["iso230_2"][key], ends))
            for key, ends in intervals.items()
            if ends
        }
    if verdict := result.get("verdict"):
        judged = {
            key: _again(key, one, budget or {}, unweighed) for key, one in verdict["parameters"].items()
        }
        withdrawn = any(
            one["decision"] != verdict["parameters"][key]["decision"] for key, one in judged.items()
        )
        failed = any(one["decision"] == "fail" for one in judged.values())
        decision = "undecided" if withdrawn and not failed else verdict["decision"]
        today["verdict"] = verdict | {"parameters": judged, "decision": decision}
    return today


def _again(
    key: str, judged: dict[str, Any], budget: Mapping[str, Any], doubts: list[Doubt]
) -> dict[str, Any]:
    if expanded_nm := budget.get(f"U_{key}"):
        judged = judged | {"U_nm": expanded_nm, "tur": uncertainty_ratio(judged["limit_nm"], expanded_nm)}
    bar = next((one.message for one in doubts if key in one.parameters), None)
    if bar is None or judged["decision"] == "undecided":
        return judged
    return judged | {
        "decision": "undecided",
        "reason": f"The stored decision was {judged['decision']}. {bar}",
    }


def _unweighed(result: Mapping[str, Any]) -> Iterator[Doubt]:
    every, compensation = list(PARAMETERS), result.get("compensation") or {}
    for departure in result.get("departures", ()):
        if departure["code"] == SLIPPED:
            yield Doubt(SLIPPED, departure["message"], "voids", every)
    if result.get("outcome") != "completed":
        yield INCOMPLETE_RUN
    limited = (result.get("verdict") or {}).get("parameters", ())
    yield from short_test((one["code"] for one in result.get("departures", ())), limited, accepted=False)
    if compensation and (fault := off_the_line(compensation["wavelength_nm"])):
        message = f"The wavelength {fault[1]}. Reprocess with the right one."
        yield Doubt("wavelength_implausible", message, "voids", parameters_of("A", "E", "M"))
    if any(one["code"] == "cycle_repeated" for one in result.get("interruptions", ())):
        yield Doubt("two_datums", f"The laser was zeroed again in mid-run. {_WEIGH}", "incomplete", every)
    for code in _alarms(
        (one["code"] for one in result.get("alarms", ())), compensation.get("refractometer", True)
    ):
        yield Doubt(code, f"{_ALARMS[code]}. {_WEIGH}", "incomplete", every)
    for warning in _of_the_drift_test(result.get("uncertainty") or {}):
        yield Doubt(warning["code"], f"{_sentence(warning['message'])} {_WEIGH}", "incomplete", every)


def _alarms(codes: Iterable[str], refractometer: bool) -> list[str]:
    """Reprocessing without the refractometer is the remedy for its alarm."""
    return sorted((_ALARMS.keys() & set(codes)) - (set() if refractometer else {"refractometer_disagrees"}))


def _of_the_drift_test(budget: Mapping[str, Any]) -> list[Mapping[str, str]]:
    return [one for one in budget.get("warnings", ()) if one["code"].startswith("drift_test_")]


def _sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."
