"""The result document of a comparison."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from daq.analysis import curves
from daq.analysis.comparison import Comparison, Drift, Entry, K, excluding
from daq.comparison.gathering import Gathered
from daq.comparison.runs import Note
from daq.comparison.table import Result
from daq.errors import InputError

Document = dict[str, Any]


def comparison_document(
    gathered: Gathered, limit: float | None = None, drift: Drift | None = None
) -> Document:
    units = {some[0].unit for some in (*gathered.singles, *(curve.results for curve in gathered.curves))}
    if drift and len(units) > 1:
        raise InputError(
            f"mixed units: one drift cannot hold for measurands in {' and '.join(sorted(units))}"
        )
    measurands = [_single(results, limit, drift or Drift()) for results in gathered.singles]
    whole, notes = [], list(gathered.notes)
    for gathered_curve in gathered.curves:
        results = gathered_curve.results
        curve, positions = _curve(results, gathered_curve.origin_mm, limit, drift or Drift())
        whole.append(curve)
        measurands += positions
        if passed := sorted(
            {one.position_mm or 0.0 for one in results} - {one["position_mm"] for one in positions}
        ):
            places = ", ".join(f"{mm:g}" for mm in passed[:10]) + (", …" if passed[10:] else "")
            message = f"{places} mm: left out, as fewer than two participants in the mean have a result there"
            notes.append({"code": "positions_left_out", "message": message})
    return {
        "k": K,
        "exclude_above": limit,
        "drift": asdict(drift) if drift else None,
        "simulated": any(run["simulated"] for run in gathered.runs),
        "runs": gathered.runs,
        "measurands": measurands,
        "curves": whole,
        "notes": [*notes, *_last_two(measurands, limit)],
    }


def _days(results: Sequence[Result]) -> tuple[float, float]:
    days = [one.entry.day or 0.0 for one in results]
    return min(days), max(days)


def _single(results: Sequence[Result], limit: float | None, drift: Drift) -> Document:
    *before, (final, _) = excluding(drift.applied([one.entry for one in results], _days(results)), limit)
    rounds = [
        {
            "reference": one.reference,
            "birge": one.birge,
            "excluded": one.entries[out].participant,
            "En": float(one.en[out]),
        }
        for one, out in before
        if out is not None
    ]
    return _measurand(results[0].measurand, results[0].unit, None, final, rounds)


def _measurand(name: str, unit: str, mm: float | None, found: Comparison, rounds: list[Document]) -> Document:
    return {
        "name": name or None,
        "unit": unit or None,
        "position_mm": mm,
        "reference": found.reference,
        "u_reference": found.u_reference,
        "U_reference": K * found.u_reference,
        "u_artefact": found.u_artefact,
        "birge": found.birge,
        "birge_limit": found.birge_limit,
        "consistent": found.birge <= found.birge_limit,
        "excluded": [one["excluded"] for one in rounds],
        "rounds": rounds if mm is None else [],
        "participants": [
            {
                "name": entry.participant,
                "value": entry.value,
                "correction": entry.correction,
                "u": entry.u,
                "included": bool(found.included[place]),
                "difference": float(found.differences[place]),
                "U_difference": float(K * found.u_differences[place]),
                "En": float(found.en[place]),
            }
            for place, entry in enumerate(found.entries)
        ],
    }


def _curve(
    results: Sequence[Result], origin_mm: float, limit: float | None, drift: Drift
) -> tuple[Document, list[Document]]:
    entries: dict[float, list[Entry]] = defaultdict(list)
    positions_mm = {}
    for one in results:
        entries[length_mm := (one.position_mm or 0.0) - origin_mm].append(one.entry)
        positions_mm[length_mm] = one.position_mm
    longest_mm, days, first = max(entries, key=abs) or 1.0, _days(results), results[0]
    try:
        compared, out = curves.excluding(
            {mm: drift.applied(some, days, mm / longest_mm) for mm, some in entries.items()}, limit
        )
    except InputError as error:
        raise InputError(f"{first.place}: {error}") from None
    rounds = [
        {"excluded": one.participant, "mean_En": one.mean_en, "above": one.above, "positions": one.positions}
        for one in out
    ]
    curve = {
        "name": first.measurand or None,
        "unit": first.unit or None,
        "origin_mm": origin_mm,
        "reference_slope": curves.reference_slope(compared),
        "excluded": [one.participant for one in out],
        "rounds": rounds,
        "participants": [_standing(one, compared, origin_mm) for one in curves.standings(compared, 1.0)],
    }
    return curve, [
        _measurand(first.measurand, first.unit, positions_mm[mm], one, rounds) for mm, one in compared.items()
    ]


def _standing(one: curves.Standing, compared: curves.Compared, origin_mm: float) -> Document:
    split = curves.split(compared, one.participant)
    return {
        "name": one.participant,
        "included": one.included,
        "positions": one.positions,
        "mean_En": one.mean_en,
        "above_1": one.above,
        "slope": split and {"difference": split.slope, "U_difference": K * split.u_slope, "En": split.en},
        "residual": split
        and {
            "max": max(split.residuals.values()),
            "min": min(split.residuals.values()),
            "two_s": split.two_s,
            "two_s_expected": split.two_s_expected,
            "values": [[origin_mm + mm, value] for mm, value in split.residuals.items()],
        },
    }


def _last_two(measurands: Sequence[Document], limit: float | None) -> Iterator[Note]:
    singles = [one for one in measurands if one["position_mm"] is None]
    if limit and any(
        who["included"] and abs(who["En"]) > limit for one in singles for who in one["participants"]
    ):
        message = (
            "where the last two participants disagree neither is excluded, since nothing tells which is wrong"
        )
        yield {"code": "last_two_disagree", "message": message}
