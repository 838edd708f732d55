"""What a starting service reads of earlier runs. No query here takes longer because more is stored before its start."""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import Any

import sqlalchemy as sa

from daq.alarms import Event
from daq.store import schema as t
from daq.store.queries import LIVE, Archive
from daq.store.records import MeasuredPoint, Run
from daq.store.rows import Row, fetched, series, some, whole

_LISTED = 100
_PAGE = 200


def last_run(archive: Archive, rig: str) -> Run | None:
    """The list of runs also notices a newer one that is damaged, but it reads those of every rig on its way."""
    c = t.runs.c
    newest = fetched(archive.database, sa.select(c.rig).order_by(c.number.desc()).limit(_LISTED))
    if len(newest) < _LISTED or (rig,) in newest:
        return next(whole(archive.listing(rig, limit=1)), None)
    found = some(archive.database, t.runs, {"rig": rig}, order=[c.number.desc()], limit=1)
    return next((archive.run(row["run_id"]) for row in whole(found)), None)


def left_open(archive: Archive, rig: str) -> list[str]:
    """This alone looks at every run, so the start does not wait for it."""
    query = sa.select(t.runs.c.run_id).filter_by(rig=rig, outcome=None)
    return [run_id for (run_id,) in fetched(archive.database, query)]


def checkpoint(archive: Archive, run_id: str) -> dict[str, Any] | None:
    return next(
        (row["state"] for row in whole(some(archive.database, t.checkpoints, {"run_id": run_id}))), None
    )


def backlog(archive: Archive, run: Run, seq: int | None, sample: int | None, most: int) -> int:
    """How many rows `events_after` and `points_after` give. Each is counted only up to `most`."""
    e, p = t.events.c, t.points.c
    events = sa.select(e.seq).where(
        *([e.run_id == run.run_id] if seq is None else [e.boot_id == run.boot_id, e.seq > seq])
    )
    points = sa.select(p.first_sample).filter_by(run_id=run.run_id, revision=LIVE)
    return sum(
        fetched(archive.database, sa.select(sa.func.count()).select_from(query.limit(most).subquery()))[0][0]
        for query in (events, points.where(p.first_sample >= _next(sample)))
    )


def points_after(archive: Archive, run_id: str, sample: int | None) -> Iterator[MeasuredPoint]:
    return archive.each_point(run_id, closures=True, from_sample=_next(sample))


def events_after(archive: Archive, run: Run, seq: int | None) -> Iterator[tuple[str, int, Event]]:
    """Each with its service's `boot_id` and its number there.

    These are the events of the run's latest service after `seq`, or without that, all the run's events.
    """
    starts = _first_events(archive, run.run_id) if seq is None else {run.boot_id: seq + 1}
    for boot_id, start in starts.items():
        for row in series(
            archive.database, t.events, {"run_id": run.run_id, "boot_id": boot_id}, start, _PAGE
        ):
            yield boot_id, row["seq"], Event(*(row[field.name] for field in fields(Event)))


def _first_events(archive: Archive, run_id: str) -> dict[str, int]:
    """Where the run's events begin in each service, in the order of time. A tally knows of vanished ones."""
    e = t.events.c
    query = sa.select(e.boot_id, sa.func.min(e.seq)).filter_by(run_id=run_id).group_by(e.boot_id)
    found: Sequence[Any] = fetched(archive.database, query.order_by(sa.func.min(e.time)))
    starts: dict[str, int] = dict(found)
    for part in some(archive.database, t.tallies, {"counted": "events", "run_id": run_id}):
        if isinstance(part, Row):
            starts[part["series"]] = min(part["first_key"], starts.get(part["series"], part["first_key"]))
    return starts


def _next(key: int | None) -> int:
    return 0 if key is None else key + 1
