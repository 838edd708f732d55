"""The list of runs. A damaged or missing run keeps its place in it, so that no other is taken for the newest."""

from collections.abc import Iterator
from dataclasses import fields

from daq.store import schema as t
from daq.store.damage import Damage
from daq.store.database import Database
from daq.store.records import Run
from daq.store.rows import Row, each, missing, parts, some

_DATED = len("20260105-090000")
"""So much of a run's id is the time of its start."""


def one_run(database: Database, run_id: str) -> Run | Damage | None:
    found = _row(database, run_id)
    return _run(found) if isinstance(found, Row) else found


def listed(database: Database, rig: str | None, limit: int | None, unfinished: bool) -> list[Run | Damage]:
    """The newest first. A damaged one is listed for any rig, since its own is not known."""
    rows, seen, damaged = list[Row](), set[str](), list[tuple[int, Damage]]()
    where, size = [t.runs.c.outcome.is_(None)] * unfinished, min(limit or 100, 100) + 1
    for item in each(database, [t.runs.c.number], {}, *where, size=size, backwards=True):
        if isinstance(item, Damage):
            damaged.append((len(rows), item))
            continue
        seen.add(item["run_id"])
        if rig in (None, item["rig"]):
            rows.append(item)
        if len(rows) == limit:
            break
    since = rows[-1]["run_id"][:_DATED] if len(rows) == limit else ""
    # Reading every run to see that it is there would make a start slower with each one.
    for run_id in () if unfinished else _tallied(database, since):
        if run_id not in seen and (found := _row(database, run_id)):
            if isinstance(found, Damage):
                damaged.append((0, found))
            elif rig in (None, found["rig"]):
                rows.append(found)
    rows.sort(key=lambda row: -row["number"])
    return _merged(database, rows, damaged)[:limit]


def _merged(database: Database, rows: list[Row], damaged: list[tuple[int, Damage]]) -> list[Run | Damage]:
    """A damaged run goes by the time in its id if a tally vouches for that, and else by where it was found."""
    placed: list[tuple[float, Run | Damage]] = [(k, _run(row)) for k, row in enumerate(rows)]
    for place, damage in {one.run_id: (k, one) for k, one in damaged}.values():
        if damage.run_id and any(parts(database, t.runs, {"run_id": damage.run_id})):
            started = damage.run_id[:_DATED]
            place = next((k for k, row in enumerate(rows) if row["run_id"][:_DATED] <= started), len(rows))
        placed.append((place - 0.5, damage))
    return [item for _, item in sorted(placed, key=lambda pair: pair[0])]


def _tallied(database: Database, since: str) -> Iterator[str]:
    found = each(database, [t.tallies.c.run_id], {"counted": "runs"}, start=since)
    return (part["run_id"] for part in found if isinstance(part, Row))


def _row(database: Database, run_id: str) -> Row | Damage | None:
    key = {"run_id": run_id}
    tally = next(parts(database, t.runs, key), None)
    return next(iter(some(database, t.runs, key)), tally and missing(tally, 0))


def _run(row: Row) -> Run:
    return Run(**{field.name: row[field.name] for field in fields(Run)})
