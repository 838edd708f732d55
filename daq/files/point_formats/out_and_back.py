"""What the instrument makers' files share: a list of targets that is passed through, out and back."""

import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

from daq.analysis.points import Direction, target_key
from daq.errors import InputError
from daq.files.tables.numbers import LARGEST
from daq.files.tables.table import MAX_ROWS, quoted


def number(text: str, place: str) -> Decimal:
    if not re.fullmatch(r"[-+]?(\d{1,30}(\.\d{0,30})?|\.\d{1,30})([eE][-+]?\d{1,3})?", text, re.ASCII):
        raise InputError(f"{place}: {quoted(text)} is not a number")
    if abs(value := Decimal(text)) > LARGEST:
        raise InputError(f"{place}: {quoted(text)} is too large for a reading")
    return value


def count(text: str, place: str) -> int:
    if not (re.fullmatch(r"\d{1,9}", text, re.ASCII) and 0 < int(text) <= MAX_ROWS):
        raise InputError(f"{place}: {quoted(text)} is not a whole number from 1 to {MAX_ROWS}")
    return int(text)


def out_and_back(targets_mm: Sequence[float], place: str) -> tuple[Direction, Direction]:
    """The direction of a pass through the targets as they are listed, and of the pass back."""
    keys = [target_key(target) for target in targets_mm]
    if len(set(keys)) < len(keys):
        twice = next(a for a, b in pairwise(sorted(keys)) if a == b)
        raise InputError(f"{place}: duplicate point: the target {twice:.12g} mm is listed twice")
    rising = {b > a for a, b in pairwise(keys)}
    if len(rising) != 1:
        raise InputError(
            f"{place}: the targets neither rise nor fall, so the direction of a pass is not known"
        )
    return ("up", "down") if rising.pop() else ("down", "up")
