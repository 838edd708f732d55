"""The checksum of a row. docs/storage.md specifies it: a change here makes every stored row look damaged.

It is formed from values that both databases give back unchanged, and from the text of JSON, which both keep.
"""

import json
import re
import zlib
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from functools import cache
from typing import Any

import sqlalchemy as sa

UNCHECKED = -1
"""What an earlier schema's rows have in place of a checksum. It is not NULL, which one flipped bit can make."""
UNREADABLE = (ValueError, TypeError, OverflowError)
"""What a value of the wrong kind raises on its way into a `Form`."""
_ESCAPE = re.compile(r"\\(?:(u0000)|.)")


def json_text(value: Any) -> str:
    """PostgreSQL would store a NUL, and then refuse every query that looks into that column."""
    text = json.dumps(value, allow_nan=False, separators=(",", ":"))
    return _ESCAPE.sub(lambda one: r"\ufffd" if one[1] else one[0], text) if r"\u0000" in text else text


def storable(text: str) -> str:
    """Text may quote an instrument's garbage, which PostgreSQL would refuse for a NUL."""
    return text.encode(errors="replace").decode().replace("\0", "\ufffd")


def kind_of(column: sa.Column[Any]) -> Any:
    return getattr(column.type, "impl", column.type)


class Form:
    """A table's rows as lists of plain values, in the order of its columns and without the checksum."""

    def __init__(self, table: sa.Table) -> None:
        self.columns = [column for column in table.c if column.name != "checksum"]
        self.selected = [_unconverted(column) for column in self.columns]
        """What to select for `of_stored`. No value can then fail the query that its neighbours are in."""
        self.names = [column.name for column in self.columns]
        self.documents = [one.name for one in self.columns if isinstance(kind_of(one), sa.JSON)]
        self.times = [one.name for one in self.columns if isinstance(kind_of(one), sa.DateTime)]
        self._required = [k for k, column in enumerate(self.columns) if not column.nullable]
        self._start = zlib.crc32(table.name.encode())
        self._plain = [_plain(kind_of(column)) for column in self.columns]
        self._binary = [k for k, plain in enumerate(self._plain) if plain is _bytes]

    def of_stored(self, stored: Sequence[Any]) -> list[Any]:
        """From what the database gives, with JSON as text."""
        return [
            None if value is None else plain(value) for plain, value in zip(self._plain, stored, strict=False)
        ]

    def of_written(self, row: Mapping[str, Any]) -> list[Any]:
        return self.of_stored([_as_stored(column, row.get(column.name)) for column in self.columns])

    def is_filled(self, values: Sequence[Any]) -> bool:
        return all(values[k] is not None for k in self._required)

    def checksum(self, values: Sequence[Any]) -> int:
        """NULLs at the end do not enter, so that a later schema can add columns."""
        rest, crc = list(values), self._start
        for k in self._binary:
            crc, rest[k] = zlib.crc32(rest[k], crc), len(rest[k])
        while rest and rest[-1] is None:
            rest.pop()
        return zlib.crc32(ascii(rest).encode(), crc)


@cache
def form_of(table: sa.Table) -> Form:
    return Form(table)


def _unconverted(column: sa.Column[Any]) -> sa.ColumnElement[Any]:
    if isinstance(column.type, sa.JSON):
        return sa.cast(column, sa.Text).label(column.name)
    return sa.type_coerce(column, sa.types.NullType()).label(column.name)


def _as_stored(column: sa.Column[Any], value: Any) -> Any:
    if isinstance(column.type, sa.JSON):
        return None if value is None and column.nullable else json_text(value)
    if isinstance(value, datetime):
        return value.astimezone(UTC)
    return storable(value) if isinstance(value, str) else value


def _plain(kind: Any) -> Callable[[Any], Any]:
    choices: dict[type, Callable[[Any], Any]] = {
        sa.JSON: _json,
        sa.Text: _text,
        sa.Double: _number,
        sa.Integer: int,
        sa.Boolean: bool,
        sa.DateTime: _time,
        sa.LargeBinary: _bytes,
    }
    return next(plain for base, plain in choices.items() if isinstance(kind, base))


def _json(text: str) -> str:
    """SQLite takes a document that is a bare number for that number, and writes it in its own way."""
    return f"{float(text) + 0.0:.15g}" if text[:1] in "-0123456789" else text


def _text(value: Any) -> str:
    return str.__str__(value)


def _bytes(value: Any) -> bytes:
    return value if isinstance(value, bytes) else bytes(memoryview(value))


def _number(value: Any) -> float | None:
    """SQLite stores NaN as NULL, and may drop the sign of zero."""
    return float(value) + 0.0 if value == value else None


def _time(value: datetime | str) -> str:
    time = value if isinstance(value, datetime) else datetime.fromisoformat(value)
    return (time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)).isoformat()
