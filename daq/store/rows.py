"""Rows, checked against their checksums and tallies as they are read. Every reader comes through here."""

import json
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, TypeVar

import sqlalchemy as sa

from daq.store import schema as t
from daq.store.applying import key_of
from daq.store.checksums import UNCHECKED, UNREADABLE, form_of
from daq.store.damage import Damage, Damaged
from daq.store.database import Database, Malformed

T = TypeVar("T")
Column = sa.Column[Any]


class Row(dict[str, Any]):
    """A whole record's values, by the names of their columns."""

    checked = True
    """False for one of an earlier schema, which has no checksum."""


def whole(items: Iterable[T | Damage]) -> Iterator[T]:
    for item in items:
        if isinstance(item, Damage):
            raise Damaged(item)
        yield item


def fetched(database: Database, query: sa.Executable) -> Sequence[sa.Row[Any]]:
    with database.connect() as connection:
        return connection.execute(query).all()


def some(
    database: Database,
    table: sa.Table,
    match: Mapping[str, Any],
    *where: Any,
    order: Sequence[Any] = (),
    limit: int | None = None,
    skip: int = 0,
) -> list[Row | Damage]:
    """One query for the rows that have the values in `match`."""
    where = (*(table.c[name] == value for name, value in match.items()), *where)

    def select(*columns: Any) -> sa.Select[Any]:
        return sa.select(*columns).where(*where).order_by(*order).limit(limit).offset(skip or None)

    form = form_of(table)
    try:
        return [
            _checked(table, row, match, database)
            for row in fetched(database, select(*form.selected, table.c.checksum))
        ]
    except Malformed:
        return _one_by_one(database, table, match, select(*(table.c[name] for name in key_of(table))))


def each(
    database: Database,
    order: Sequence[Column],
    match: Mapping[str, Any],
    *where: Any,
    start: Any = None,
    size: int = 1000,
    backwards: bool = False,
) -> Iterator[Row | Damage]:
    """In pages, so that memory stays flat and no transaction holds up the writer's checkpoints."""
    key = sa.tuple_(*order) if len(order) > 1 else order[0]
    ordering = [column.desc() if backwards else column for column in order]
    # One bound at a time: given two, SQLite may seek to the first and scan from there for every page.
    bound, skip = [] if start is None else [key >= start], 0
    while True:
        page = some(database, order[0].table, match, *where, *bound, order=ordering, limit=size, skip=skip)
        yield from page
        # Damage that has no key stands for all that a broken index no longer lists.
        if len(page) < size or (isinstance(page[0], Damage) and order[-1].name not in page[0].key):
            return
        # The key of a damaged row is no place to go on from.
        damaged = next((k for k, item in enumerate(reversed(page)) if isinstance(item, Row)), size)
        if damaged < size and isinstance(last := page[-1 - damaged], Row):
            values = [last[column.name] for column in order]
            place = tuple(values) if len(order) > 1 else values[0]
            bound, skip = [key < place if backwards else key > place], 0
        skip += damaged


def parts(database: Database, table: sa.Table, match: Mapping[str, Any], start: int = 0) -> Iterator[Row]:
    """The tallies of a run's rows, from the one that holds `start`. A damaged tally only means one check less."""
    c, (within, _) = t.tallies.c, table.info["tally"]
    series = {"counted": table.name, "run_id": match["run_id"], "series": str(match.get(within, ""))}
    before = sa.select(sa.func.max(c.first_key)).filter_by(**series).where(c.first_key <= start)
    first = sa.func.coalesce(before.scalar_subquery(), 0) if start else None
    found = each(database, [c.first_key], series, start=first, size=100)
    return (part for part in found if isinstance(part, Row))


def series(
    database: Database, table: sa.Table, match: Mapping[str, Any], start: int = 0, size: int = 1000
) -> Iterator[Row]:
    """A run's rows in the order of their keys, from `start` on. One that is damaged or missing is an error."""
    key = table.info["tally"][1]
    # The tallies come first, so that a run which is still being written has at least what they say.
    due = list(parts(database, table, match, start))[::-1]
    first = min(start, due[-1]["first_key"]) if due else start
    found, last = 0, None
    for row in whole(each(database, [table.c[key]], match, start=first if start else None, size=size)):
        if last is not None and row[key] <= last:
            raise Damaged(Damage.of(table.name, row, "is out of its place"))
        last = row[key]
        while due and due[-1]["last_key"] < last:
            _require(due.pop(), found)
            found = 0
        found += bool(due) and due[-1]["first_key"] <= last
        if last >= start or not start:
            yield row
    while due:
        _require(due.pop(), found)
        found = 0


def events_of(database: Database, run_id: str) -> list[Row]:
    """They are numbered anew at each start of the service, so a run may have several series of them."""
    tallies = some(database, t.tallies, {"counted": "events", "run_id": run_id})
    rows = list(whole(some(database, t.events, {"run_id": run_id}, order=(t.events.c.time, t.events.c.seq))))
    keys = sorted({(row["boot_id"], row["seq"]) for row in rows})
    for part in tallies:
        if isinstance(part, Row):
            first, last = ((part["series"], part[end]) for end in ("first_key", "last_key"))
            _require(part, bisect_right(keys, last) - bisect_left(keys, first))
    return rows


def missing(part: Row, found: int) -> Damage:
    table, lost = t.metadata.tables[part["counted"]], part["records"] - found
    within, key = table.info["tally"]
    place = {"run_id": part["run_id"]} | ({within: part["series"]} if within else {})
    if part["records"] == 1:
        return Damage.of(table.name, place | ({key: part["first_key"]} if key else {}), "is missing")
    numbers = f"{'sample' if key == 'first_sample' else 'number'} {part['first_key']} to {part['last_key']}"
    words = f"{lost} of the {part['records']} {table.name}{{of_run}} from {numbers}"
    revision = f" in revision {part['series']}" if within == "revision" else ""
    return Damage.among(table.name, place, f"{words}{revision} {'is' if lost == 1 else 'are'} missing")


def _require(part: Row, found: int) -> None:
    if found < part["records"]:
        raise Damaged(missing(part, found))


def _checked(
    table: sa.Table, stored: Sequence[Any], match: Mapping[str, Any], database: Database
) -> Row | Damage:
    form, checksum = form_of(table), stored[-1]
    try:
        values = form.of_stored(stored)
        if form.is_filled(values) if checksum == UNCHECKED else checksum == form.checksum(values):
            row = Row(zip(form.names, values, strict=True))
            for name in form.documents:
                row[name] = row[name] and json.loads(row[name])
            for name in form.times:
                row[name] = row[name] and datetime.fromisoformat(row[name])
            if checksum == UNCHECKED:
                row.checked, database.gave_unchecked = False, True
            # A damaged index may lead to a whole row that was not asked for.
            if match.items() <= row.items():
                return row
    except UNREADABLE:
        pass
    values_by_name = dict(zip(form.names, stored, strict=False))
    key = {name: values_by_name[name] for name in ("run_id", *key_of(table)) if name in values_by_name}
    return Damage.of(table.name, key | dict(match))


def _one_by_one(
    database: Database, table: sa.Table, match: Mapping[str, Any], keys: sa.Select[Any]
) -> list[Row | Damage]:
    """The database gives up a whole query at one bad row."""
    try:
        found = [dict(row._mapping) for row in fetched(database, keys)]
    except Malformed:
        return [
            Damage.among(
                table.name, match, f"the part of the file that lists the {table.name}{{of_run}} is damaged"
            )
        ]
    form, items = form_of(table), list[Row | Damage]()
    for key in found:
        try:
            rows = fetched(database, sa.select(*form.selected, table.c.checksum).filter_by(**key).limit(1))
        except (Malformed, sa.exc.StatementError):  # or the key is no longer of its column's type
            rows = []
        items.append(
            _checked(table, rows[0], {**key, **match}, database)
            if rows
            else Damage.of(table.name, {**key, **match})
        )
    return items
