"""Tables as text, for a user to put into `rig.toml`."""

import json
from collections.abc import Mapping
from typing import Any


def toml_table(header: str, table: Mapping[str, Any]) -> str:
    """`header` has its brackets. Floats keep six digits, and keys that are None are left out."""
    return "\n".join(
        [header, *(f"{key} = {_value(value)}" for key, value in table.items() if value is not None)]
    )


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_value(inner)}" for key, inner in value.items()) + " }"
    return json.dumps(float(f"{value:.6g}") if isinstance(value, float) else value, ensure_ascii=False)
