"""A doubt: a reason why a result may be wrong, and what follows from it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

Effect = Literal["voids", "no_verdict", "incomplete", "widens", "noted"]
"""The gravest first.

voids: the value may be wrong by any amount.
no_verdict: the value and its uncertainty hold, but are no ground for a decision.
incomplete: the uncertainty is too small by an unknown amount, so only simple acceptance can decide.
widens: the size is added to the uncertainty, and to the guard band.
noted: the reader should know, and nothing else changes.
"""

PARAMETERS = tuple(
    f"{name}_nm"
    for name in ("A", "A_up", "A_down", "E", "E_up", "E_down", "M", "R", "R_up", "R_down", "B", "B_mean")
)
_NEGLIGIBLE_NM = 0.05


@dataclass(frozen=True)
class Doubt:
    code: str
    message: str
    effect: Effect = "noted"
    parameters: list[str] = field(default_factory=list)
    """The keys of those that it touches, such as `A_nm`."""
    sizes_nm: dict[str, float] = field(default_factory=dict)
    """How far it can have moved each of them, if it widens."""

    @classmethod
    def sized(cls, code: str, message: str, sizes_nm: Mapping[str, float]) -> "Doubt":
        sizes = {key: nm for key, nm in sizes_nm.items() if nm > _NEGLIGIBLE_NM}
        return cls(code, message, "widens" if sizes else "noted", list(sizes), sizes)


def parameters_of(*letters: str) -> list[str]:
    return [key for key in PARAMETERS if key[0] in letters]


def touching(doubts: Iterable[Doubt], key: str, *effects: Effect) -> list[Doubt]:
    return [doubt for doubt in doubts if key in doubt.parameters and doubt.effect in effects]


def allowance_nm(doubts: Iterable[Doubt], key: str) -> float:
    """Sizes are bounds and not standard deviations, so they add in full."""
    return sum((doubt.sizes_nm.get(key, 0.0) for doubt in doubts), 0.0)
