"""Changes to a parsed file, written on the command line as `key.subkey=value`."""

import copy
import re
import tomllib
from collections.abc import Iterable
from typing import Any

from daq.errors import InputError

_STEP = re.compile(r"([\w-]+)(?:\[(\d{1,4})\])?")


def overridden(data: dict[str, Any], changes: Iterable[str]) -> dict[str, Any]:
    """A value is TOML, or else text. No value removes the key. Lists count from 1, as in `loop[1].sign`."""
    data = copy.deepcopy(data)
    for change in changes:
        try:
            _apply(data, change)
        except (LookupError, TypeError, AttributeError):
            raise InputError(f"--set {change}: the file has no such place") from None
    return data


def _apply(place: Any, change: str) -> None:
    path, equals, text = change.partition("=")
    matches = [_STEP.fullmatch(step) for step in path.strip().split(".")]
    if not equals or not all(matches):
        raise InputError(f"--set {change}: write KEY=VALUE, as in loop[1].alpha_ppm_per_k=2.4")
    *steps, last = [step for m in matches if m for step in ([m[1], int(m[2]) - 1] if m[2] else [m[1]])]
    if -1 in (*steps, last):
        raise InputError(f"--set {change}: lists count from 1")
    for step in steps:
        place = place[step] if isinstance(step, int) else place.setdefault(step, {})
    if text.strip():
        place[last] = _value(text.strip())
    else:
        del place[last]


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text
