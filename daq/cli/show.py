"""Results and states as text for a terminal."""

import json
import sys
from collections.abc import Mapping, Sequence
from typing import Any


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def printable(text: object) -> str:
    """Text from a user or an instrument must not steer the terminal."""
    return "".join(char if char.isprintable() or char == "\n" else " " for char in str(text))


def note(text: str) -> None:
    print(printable(text), file=sys.stderr)


def print_notes(notes: Sequence[Mapping[str, str]]) -> None:
    for one in notes:
        print(printable(f"\nNote: {one['message']}"))


def print_table(rows: Sequence[Sequence[object]], right: Sequence[int] = ()) -> None:
    cells = [[printable("-" if cell is None else cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (
            cell.rjust(widths[i]) if i in right else cell.ljust(widths[i]) for i, cell in enumerate(row)
        )
        print("  ".join(padded).rstrip())


def symbol_of(key: str) -> str:
    """`R_up_nm` is R up. Arrows are beyond some Windows consoles."""
    return key.removesuffix("_nm").replace("_", " ")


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
    if instruction := state.get("instruction"):
        words.append(f"- {instruction}")
    return printable(" ".join(words))
