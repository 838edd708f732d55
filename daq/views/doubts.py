"""The list of doubts, as every report and screen shows it."""

from collections.abc import Sequence

from daq.analysis.doubt import PARAMETERS, Doubt, touching
from daq.views.blocks import Grid, Notice, Section, detail
from daq.views.units import NOT_GIVEN, length, symbol

LACKING = "* marks a U that is too small by an unknown amount; see the doubts."
_CONSEQUENCES = {
    "voids": "Do not rely on {}.",
    "no_verdict": "No verdict is given on {}.",
    "incomplete": "The true uncertainty of {} may be much larger than U.",
}


def understated(doubts: Sequence[Doubt], key: str) -> bool:
    return bool(touching(doubts, key, "voids", "incomplete"))


def star(doubts: Sequence[Doubt], key: str) -> str:
    return "*" if understated(doubts, key) else ""


def in_words(doubt: Doubt) -> str:
    """Its message, and what follows from it."""
    if doubt.effect == "widens":
        key = max(doubt.sizes_nm, key=doubt.sizes_nm.__getitem__)
        return f"{doubt.message} U is widened for that, most for {symbol(key)}: by {length(doubt.sizes_nm[key])}."
    if doubt.effect == "noted" or not doubt.parameters:
        return doubt.message
    which = "any parameter" if len(doubt.parameters) == len(PARAMETERS) else _families(doubt.parameters)
    return f"{doubt.message} {_CONSEQUENCES[doubt.effect].format(which)}"


def notice(doubts: Sequence[Doubt]) -> Notice | None:
    if not doubts:
        return None
    grave = any(doubt.effect == "voids" for doubt in doubts)
    return Notice("bad" if grave else "warning", "Doubts about this result:", items=[*map(in_words, doubts)])


def sizes(doubts: Sequence[Doubt]) -> Section:
    sized = [doubt for doubt in doubts if doubt.sizes_nm]
    keys = [
        key
        for key in ("A_nm", "E_nm", "M_nm", "R_nm", "R_up_nm", "R_down_nm", "B_nm")
        if any(key in one.sizes_nm for one in sized)
    ]
    rows = [
        [one.code, *(length(one.sizes_nm[key]) if key in one.sizes_nm else NOT_GIVEN for key in keys)]
        for one in sized
    ]
    note = "How far each doubt can have moved a parameter. These sizes are part of every U in this report."
    return detail("Sizes of the doubts", Grid(["Doubt", *map(symbol, keys)], rows, note=note))


def _families(keys: Sequence[str]) -> str:
    """R stands for R↑ and R↓ too, if all of them are meant."""
    names = []
    for key in keys:
        family = [other for other in PARAMETERS if other[0] == key[0]]
        names.append(key[0] if set(family) <= set(keys) else symbol(key))
    return ", ".join(dict.fromkeys(names))
