"""What pruning would remove, and what it spares. Nothing here writes."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from daq.errors import DmiError, InputError
from daq.store import schema as t
from daq.store.damage import Damage
from daq.store.database import Database
from daq.store.queries import Archive
from daq.store.records import Run
from daq.store.rows import Row, fetched, some
from daq.upkeep.holds import all_holds

_PLACES, _ROWS_AT_EACH = 8, 8
"""Sizes are estimated from so many rows, since adding them up would read the whole database."""
_BLOCK_OVERHEAD, _TREND_OVERHEAD = 250, 170
"""Bytes of a row's other columns and of its index entries."""


@dataclass(frozen=True)
class RunSamples:
    run_id: str
    kind: str | None
    ended_at: datetime | None
    samples: int
    blocks: int
    bytes: int
    spared: str | None = None
    """Why, if it is."""
    remnant: bool = False
    """The run counts as pruned already, and this is what an interruption left."""


@dataclass(frozen=True)
class RigTrend:
    rig: str
    oldest: datetime
    before: datetime
    records: int
    bytes: int


def plan_samples(
    archive: Archive, rig: str | None, before: datetime | None, run_ids: Collection[str] = ()
) -> list[RunSamples]:
    """The runs that have raw samples, the oldest first: those that ended before a time, or else all."""
    holds, damaged = all_holds(archive.database)
    if damaged:
        raise DmiError(
            "a hold is damaged, so it is not known which run it protects. Hold every run that needs it "
            "(`dmi database holds` lists the whole ones), and then run `dmi database lift --damaged`"
        )
    listed = archive.listing(rig)[::-1]
    if unknown := set(run_ids) - {one.run_id for one in listed}:
        raise InputError(f"--run: {f'rig {rig!r}' if rig else 'the database'} has no run {min(unknown)!r}")
    latest = {one.rig: one for one in listed if isinstance(one, Run)}
    planned = []
    for one in listed:
        if one.run_id is None or (run_ids and one.run_id not in run_ids):
            continue
        if isinstance(one, Damage):
            planned.append(_sized(archive.database, one.run_id, None, None, "its description is damaged"))
        elif before is None or (one.ended_at or one.started_at) < before:
            reasons = [hold.reason for hold in holds if hold.run_id == one.run_id]
            spared = _why_spared(one, one is latest[one.rig], reasons)
            planned.append(_sized(archive.database, one.run_id, one.kind, one.ended_at, spared))
    begun = {one["run_id"] for one in some(archive.database, t.prunings, {}) if isinstance(one, Row)}
    return [replace(one, remnant=one.run_id in begun) for one in planned if one.blocks]


def _why_spared(run: Run, latest: bool, holds: list[str]) -> str | None:
    if holds:
        return f"held: {'; '.join(holds)}"
    if run.outcome is None:
        return "it has not ended"
    return "it can still be resumed" if latest and run.outcome == "interrupted" else None


def _sized(
    database: Database, run_id: str, kind: str | None, ended_at: datetime | None, spared: str | None
) -> RunSamples:
    b, f = t.blocks.c, sa.func
    totals = sa.select(f.count(), f.sum(b.samples), f.min(b.first_sample), f.max(b.first_sample))
    found: Sequence[Any] = fetched(database, totals.where(b.run_id == run_id))
    blocks, samples, first, last = found[0]
    if not blocks:
        return RunSamples(run_id, kind, ended_at, 0, 0, 0, spared)
    size = f.length(b.counts) + f.length(sa.cast(b.spans, sa.Text)) + _BLOCK_OVERHEAD
    starts = [first + (last - first) * k // _PLACES for k in range(_PLACES)]
    mean = _mean(database, sa.select(size).where(b.run_id == run_id), b.first_sample, starts)
    return RunSamples(run_id, kind, ended_at, int(samples), blocks, round(blocks * mean), spared)


def plan_trend(database: Database, rig: str | None, before: datetime) -> list[RigTrend]:
    c, f = t.trend.c, sa.func
    where = [c.time < before, *([c.rig == rig] if rig else [])]
    totals = sa.select(c.rig, f.count(), f.min(c.time)).where(*where).group_by(c.rig).order_by(c.rig)
    size = f.length(sa.cast(c.readings, sa.Text)) + _TREND_OVERHEAD
    found: Sequence[Any] = fetched(database, totals)
    planned = []
    for name, records, oldest in found:
        mean = _mean(database, sa.select(size).where(c.rig == name), c.time, [oldest])
        planned.append(RigTrend(name, oldest, before, records, round(records * mean)))
    return planned


def _mean(database: Database, sizes: sa.Select[Any], key: sa.Column[Any], starts: list[Any]) -> float:
    queries = (sizes.where(key >= start).order_by(key).limit(_ROWS_AT_EACH) for start in starts)
    found = [int(row[0] or 0) for query in queries for row in fetched(database, query)]
    return sum(found) / max(len(found), 1)
