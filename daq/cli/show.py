"""Results and states as text for a terminal."""

import json
import sys
from collections.abc import Mapping, Sequence
from typing import Any

_MEANINGS = {
    "A": "accuracy",
    "E": "systematic error",
    "M": "range of the mean",
    "R": "repeatability",
    "B": "reversal",
}


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def printable(text: object) -> str:
    """Text from a user or an instrument must not steer the terminal."""
    return "".join(char if char.isprintable() or char == "\n" else " " for char in str(text))


def note(text: str) -> None:
    print(printable(text), file=sys.stderr)


def print_table(rows: Sequence[Sequence[object]], right: Sequence[int] = ()) -> None:
    cells = [[printable("-" if cell is None else cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (
            cell.rjust(widths[i]) if i in right else cell.ljust(widths[i]) for i, cell in enumerate(row)
        )
        print("  ".join(padded).rstrip())


def print_result(result: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(result)
        return
    print(printable(_title(result)))
    if reason := result.get("reason"):
        print(printable(f"{reason['code']}: {reason['message']}"))
    if result.get("iso230_2"):
        print()
        _print_parameters(result["iso230_2"])
    remarks = [*result.get("departures", ()), *result.get("interruptions", ()), *result.get("alarms", ())]
    if remarks:
        print()
    for message in dict.fromkeys(remark["message"] for remark in remarks):
        print(printable(f"Note: {message}"))


def _title(result: Mapping[str, Any]) -> str:
    if result.get("run_id") is None:
        return str(result["source"])
    revision = f", revision {result['revision']}" if result["revision"] > 1 else ""
    simulated = " (SIMULATED)" if result["simulated"] else ""
    return f"Run {result['run_id']}{revision}: {result['outcome'] or 'not ended'}{simulated}"


def _print_parameters(values: Mapping[str, float | None]) -> None:
    largest = max((abs(value) for value in values.values() if value is not None), default=0.0)
    unit, per_nm, decimals = ("µm", 1e-3, 3) if largest >= 5000 else ("nm", 1.0, 1)

    def cell(key: str) -> str | None:
        if f"{key}_nm" not in values:
            return ""
        value = values[f"{key}_nm"]
        return None if value is None else f"{value * per_nm:.{decimals}f}"

    rows: list[list[object]] = [[f"ISO 230-2, in {unit}", "", "both ways", "up", "down"]]
    for symbol, meaning in _MEANINGS.items():
        rows.append([meaning, symbol, cell(symbol), cell(f"{symbol}_up"), cell(f"{symbol}_down")])
    rows.append(["mean reversal", "", cell("B_mean"), "", ""])
    print_table(rows, right=(2, 3, 4))


def describe_state(state: Mapping[str, Any]) -> str:
    words = [state["state"]]
    if state.get("activity") not in (None, "measuring"):
        words.append(f"({state['activity'].replace('_', ' ')})")
    if state.get("run_id"):
        words.append(f"run {state['run_id']}")
    if state.get("points_total"):
        words.append(f"{state['points_done']} of {state['points_total']} points")
    if reason := state.get("reason"):
        words.append(f"- {reason['message']}")
    return printable(" ".join(words))
