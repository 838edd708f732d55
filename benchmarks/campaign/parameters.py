"""Holds each parameter that a run decided on against the truth."""

from collections.abc import Iterator
from dataclasses import dataclass

from benchmarks.campaign.evidence import Evidence

FAR_U = 2.0
"""A U covers 95 %, so an honest one is missed now and then, but not by this factor."""


@dataclass(frozen=True)
class Parameter:
    """In nm. `U` is None where the result calls the value void."""

    key: str
    true: float
    limit: float
    value: float
    U: float | None
    decision: str

    @property
    def complaint(self) -> str | None:
        stated = f"{self.key} is {self.true:.1f}, and was given as {self.value:.1f} ± {self.U or 0:.1f}"
        if self.decision == ("fail" if self.true <= self.limit else "pass"):
            return f"{stated}, a {self.decision} against {self.limit:g}"
        return stated if self.U and abs(self.value - self.true) > FAR_U * self.U else None


def judged_parameters(evidence: Evidence) -> Iterator[Parameter]:
    result = evidence.diary.result.model_dump() if evidence.diary.result else {}
    if not (result.get("verdict") and evidence.stored.truth_nm):
        return
    void = {key for doubt in result["doubts"] if doubt["effect"] == "voids" for key in doubt["parameters"]}
    for key, one in result["verdict"]["parameters"].items():
        stated = one["limit_nm"], one["value_nm"], None if key in void else one["U_nm"]
        yield Parameter(key, evidence.stored.truth_nm[key], *stated, one["decision"])
