"""`dmi audit`: the trail of a run or of a stretch of time."""

import json
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import Any

from daq.cli.terminal.text import note, printable
from daq.clock import iso
from daq.errors import DmiError, InputError
from daq.store.damage import Damage, Damaged
from daq.views.trail import Entry, answer_text, asked_text, sender_text


def moment(text: str | None, option: str) -> datetime | None:
    """Without an offset it is in UTC, as all that the trail shows."""
    if text is None:
        return None
    try:
        time = datetime.fromisoformat(text)
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise InputError(
            f"{option}: write a time like 2026-03-14, 2026-03-14T09:30 or 2026-03-14T09:30+01:00, not {text!r}"
        ) from None


def print_trail(rows: Iterable[dict[str, Any] | Damage], as_json: bool) -> None:
    """As it is read. A damaged entry is named, and fails the command once all the others are out."""
    damaged: list[Damage] = []

    def whole() -> Iterator[dict[str, Any]]:
        for row in rows:
            if isinstance(row, Damage):
                damaged.append(row)
            else:
                yield row | {"time": iso(row["time"])}

    (_print_json if as_json else _print_lines)(whole())
    if damaged:
        raise DmiError(f"{len(damaged)} of the entries could not be read; the first: {Damaged(damaged[0])}")


def _print_json(rows: Iterator[dict[str, Any]]) -> None:
    print("[", end="")
    for number, row in enumerate(rows):
        print(",\n" if number else "\n", json.dumps(row), end="")
    print("\n]")


def _print_lines(rows: Iterator[dict[str, Any]]) -> None:
    row = None
    for row in rows:
        entry = Entry(row["name"], row["arguments"], row["sender"], row["accepted"], row["reply"])
        print(printable(f"{row['time']}  {row['rig']}  {asked_text(entry)}"))
        print(printable(f"    from {sender_text(entry)}\n    {answer_text(entry)}"))
    if row is None:
        note("The trail has no entry there.")
