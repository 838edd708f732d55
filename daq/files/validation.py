"""Turns pydantic's findings into one message that a person who edits the file can act on."""

import re
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from daq.errors import InputError

Model = TypeVar("Model", bound=BaseModel)
Keys = tuple[str | int, ...]

_MOST = 10
_SECRET = re.compile(r"pass|pwd|secret|token|credential|auth|key|url|uri|dsn", re.IGNORECASE)
_CAUSES = {
    "float_type": "must be a number",
    "float_parsing": "must be a number",
    "finite_number": "must be a finite number",
    "int_type": "must be a whole number",
    "int_parsing": "must be a whole number",
    "int_from_float": "must be a whole number",
    "string_type": "must be text in quotes",
    "path_type": "must be a path in quotes",
    "bool_type": "must be true or false",
    "bool_parsing": "must be true or false",
    "list_type": "must be a list in square brackets",
    "tuple_type": "must be a list in square brackets",
    "dict_type": "must be a table of keys",
    "model_type": "must be a table of keys",
    "model_attributes_type": "must be a table of keys",
    "greater_than": "must be above {gt}",
    "greater_than_equal": "must be at least {ge}",
    "less_than": "must be below {lt}",
    "less_than_equal": "must be at most {le}",
    "literal_error": "must be {expected}",
    "too_short": "has {actual_length} entries, and needs at least {min_length}",
    "too_long": "has more than {max_length} entries",
    "string_too_long": "is longer than {max_length} characters",
    "union_tag_invalid": "{discriminator} must be one of {expected_tags}",
    "union_tag_not_found": "{discriminator} is missing",
}


def validate(model: type[Model], data: object, source: str) -> Model:
    """Raises one InputError that names `source`, each faulty key and its cause. List entries count from 1."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        findings = error.errors(include_url=False)
    # An unknown key comes first, since it is often why another is missing.
    findings.sort(key=lambda finding: finding["type"] != "extra_forbidden")
    faults = list(dict.fromkeys(_fault(model, data, finding) for finding in findings[: 2 * _MOST]))[:_MOST]
    more = "; and more" if len(faults) == _MOST < len(findings) else ""
    hints = [fault.partition(" (the keys here")[2] for fault in faults]
    faults = [
        fault.partition(" (the keys here")[0] if hints[i] in hints[:i] else fault
        for i, fault in enumerate(faults)
    ]
    raise InputError(f"{source}: {'; '.join(faults)}{more}")


def _fault(model: type[BaseModel], data: object, finding: ErrorDetails) -> str:
    kind = finding["type"]
    keys = _keys_in(data, finding["loc"], kind == "missing")
    if kind == "missing":
        cause = "this key is missing"
    elif kind == "extra_forbidden":
        cause = "unknown key" + _suggestion(model, keys)
    elif kind in ("value_error", "assertion_error"):
        cause = finding["msg"].split(", ", 1)[-1]
    else:
        cause = _cause(finding) + _echo(keys, finding["input"])
    return f"{_dotted(keys)}: {cause}" if keys else cause


def _cause(finding: ErrorDetails) -> str:
    if template := _CAUSES.get(finding["type"]):
        context = finding.get("ctx", {})
        return template.format_map(
            {k: f"{v:.12g}" if isinstance(v, float) else v for k, v in context.items()}
        )
    return re.sub(r"^\w+ should", "must", finding["msg"])


def _keys_in(data: Any, location: Keys, missing: bool) -> Keys:
    """The steps that exist in the data. The others are pydantic's own, such as a union's tag."""
    keys: list[str | int] = []
    for index, step in enumerate(location):
        if missing and index == len(location) - 1:
            keys.append(step)
        elif _leads_into(data, location[index:]):
            keys.append(step)
            data = data[step]
    return tuple(keys)


def _leads_into(data: object, rest: Keys) -> bool:
    if isinstance(data, Mapping):
        return rest[0] in data and not _is_tag(data, rest)
    return isinstance(data, list | tuple) and isinstance(rest[0], int) and rest[0] < len(data)


def _is_tag(table: Mapping[Any, Any], rest: Keys) -> bool:
    """A tag may be spelled like a key beside it, as in {kind = "step", step = 2}."""
    return len(rest) > 1 and rest[0] in table.values() and not isinstance(table[rest[0]], Mapping | list)


def _dotted(keys: Keys) -> str:
    parts = (f"[{key + 1}]" if isinstance(key, int) else f".{_plain(key)}" for key in keys)
    return "".join(parts).removeprefix(".")


def _plain(key: str) -> str:
    return key if re.fullmatch(r"[\w-]{1,60}", key) else repr(key[:60])


def _echo(keys: Keys, value: object) -> str:
    # A table or a list may hold a secret under a key of its own, and an address may hold a login.
    if not isinstance(value, str | int | float) or any(_SECRET.search(str(key)) for key in keys):
        return ""
    if isinstance(value, str):
        return "" if "@" in value or "://" in value or len(value) > 60 else f", not {value!r}"
    if isinstance(value, int) and abs(value) > 10**30:
        return ""
    return f", not {str(value).lower()}"


def _suggestion(model: type[BaseModel], keys: Keys) -> str:
    if not keys:
        return ""
    known = _known_keys(model, keys[:-1])
    typed = str(keys[-1])[:60].lower()
    with_unit = [key for key in known if key.startswith(f"{typed}_")]
    if nearest := get_close_matches(typed, with_unit, 1, 0) or get_close_matches(typed, known, 1):
        return f" (did you mean {nearest[0]}?)"
    return f" (the keys here are {', '.join(known)})" if known else ""


def _known_keys(model: type[BaseModel], keys: Sequence[str | int]) -> list[str]:
    models = [model]
    for key in keys:
        # A step that is no field is a list's index or a name in a table of models.
        if fields := [each.model_fields[str(key)] for each in models if key in each.model_fields]:
            models = [inner for field in fields for inner in _models_in(field.annotation)]
    names = (f.alias or name for each in models for name, f in each.model_fields.items() if not f.exclude)
    return list(dict.fromkeys(names))


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    arguments = get_args(annotation)
    if not arguments and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in arguments:
        yield from _models_in(argument)
