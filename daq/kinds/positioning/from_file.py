"""A positioning test from a file of points, and its verdict."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from daq.analysis.doubt import PARAMETERS, Doubt
from daq.analysis.doubt_list import short_test
from daq.budget.verdict import verdict_document
from daq.errors import InputError
from daq.files.points_result import evaluate_file
from daq.files.tables.choices import Choices
from daq.runs.file_reader import Evaluated, FileReader, Limits

_LIMITED = [key for key in PARAMETERS if key != "B_mean_nm"]
_NO_UNCERTAINTY = (
    "simple acceptance (JCGM 106). No uncertainty is known, so a value near its limit may be on either side"
)
_GIVEN = ". U was given with the file, and not evaluated here"
_UNSURE = {
    "direction_missing": "Some targets lack a direction that others have, so the file may be incomplete.",
    "unequal_counts": "Some targets have fewer approaches than others, so the file may be incomplete.",
}


class PointsReader(FileReader):
    def read(self, path: Path, choices: Choices) -> Evaluated:
        return Evaluated(*evaluate_file(path, choices))

    def judged(self, document: dict[str, Any], limits: Limits) -> dict[str, Any]:
        _check(limits)
        codes, guard_band = [one["code"] for one in document["departures"]], float(bool(limits.expanded_nm))
        doubts = [
            *short_test(codes, limits.limits_nm, limits.accept_short_test, "--accept-short-test"),
            *(
                Doubt(code, message, "noted" if limits.accept_short_test else "no_verdict", list(PARAMETERS))
                for code, message in _UNSURE.items()
                if code in codes
            ),
        ]
        stated = {f"U_{key}": nm for key, nm in limits.expanded_nm.items()}
        verdict = verdict_document(limits.limits_nm, guard_band, document["iso230_2"], stated, doubts)
        verdict["rule"] = verdict["rule"] + _GIVEN if stated else _NO_UNCERTAINTY
        return {"verdict": verdict, "doubts": [asdict(one) for one in doubts]}


def _check(limits: Limits) -> None:
    names = ", ".join(key.removesuffix("_nm") for key in _LIMITED)
    for option, given in (("--limit", limits.limits_nm), ("--uncertainty", limits.expanded_nm)):
        if unknown := [key for key in given if key not in _LIMITED]:
            raise InputError(
                f"{option}: there is no parameter {unknown[0].removesuffix('_nm')!r}; use {names}"
            )
    if not limits.limits_nm:
        raise InputError("--uncertainty and --accept-short-test are for a verdict, so give a --limit too")
    if limits.expanded_nm and (odd := limits.limits_nm.keys() ^ limits.expanded_nm.keys()):
        name = min(odd).removesuffix("_nm")
        raise InputError(f"--uncertainty: give one for each --limit, or none; {name} has only one of the two")
