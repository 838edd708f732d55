"""What is kept of a command that was not carried out. It may hold anything, a password included."""

import json
import math
from collections.abc import Iterator
from itertools import islice
from typing import Any, get_args

from pydantic import BaseModel

from daq.mqtt.commands import COMMANDS

WITHHELD, CUT = "(withheld)", "..."
MAX_JSON = 2000
_TEXT, _KEY, _ITEMS, _KEYS = 100, 40, 10, 30


def _keys_in(annotation: object) -> Iterator[str]:
    arguments = get_args(annotation)
    if not arguments and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield from annotation.model_fields
        arguments = tuple(field.annotation for field in annotation.model_fields.values())
    for argument in arguments:
        yield from _keys_in(argument)


_KNOWN = {key for model in COMMANDS.values() for key in _keys_in(model)}


def excerpt(arguments: dict[str, Any]) -> dict[str, Any] | None:
    """Only a key that some command has keeps its value. None if even the shortened form is too long."""
    short: dict[str, Any] = _short(arguments, iter(range(MAX_JSON // 10)))
    return short if len(json.dumps(short)) <= MAX_JSON else None


def shortened(text: str, most: int = _TEXT) -> str:
    """Half of a surrogate pair would break PostgreSQL's queries on the whole column."""
    return text[:most].encode(errors="replace").decode() + (CUT if len(text) > most else "")


def _short(value: Any, allowance: Iterator[int]) -> Any:
    """The allowance bounds the work, which is done on the loop that stops the stage."""
    if next(allowance, None) is None:
        return CUT
    if isinstance(value, dict):
        kept = {
            shortened(key, _KEY): _short(inner, allowance) if key in _KNOWN else WITHHELD
            for key, inner in islice(value.items(), _KEYS)
        }
        return kept | ({CUT: len(value) - _KEYS} if len(value) > _KEYS else {})
    if isinstance(value, list):
        return [_short(one, allowance) for one in value[:_ITEMS]] + ([CUT] if len(value) > _ITEMS else [])
    if isinstance(value, str):
        return WITHHELD if "://" in value else shortened(value)
    if isinstance(value, int | float) and not abs(value) < math.inf:
        return str(value)
    return value
