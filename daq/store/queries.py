"""Reading stored runs. A record that is damaged or missing raises `Damaged`, and never gives a value."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import fields
from itertools import islice
from typing import Any, NamedTuple

import sqlalchemy as sa

from daq.alarms import Event
from daq.config.site import DatabaseSettings
from daq.errors import DmiError, InputError
from daq.store import schema as t
from daq.store.blocks import blocks_holding, require_unpruned
from daq.store.damage import Damage, Damaged
from daq.store.database import Database, Malformed
from daq.store.excerpts import Excerpt
from daq.store.listing import listed, one_run
from daq.store.outlines import END, Outlines, end_of
from daq.store.outlines import Outline as Outline
from daq.store.records import CLOSURE, Block, MeasuredPoint, Run
from daq.store.rows import Row, each, events_of, fetched, parts, series, some, whole

LIVE = 1
"""The revision that was measured live. Reprocessing adds 2, 3 and so on."""


_log = logging.getLogger("dmi")


class Period(NamedTuple):
    """Sample numbers, the time of the first, and when the one after the last was due."""

    numbers: range
    start_s: float
    end_s: float


class Archive:
    def __init__(self, database: Database) -> None:
        self.database = database

    def runs(self, rig: str | None = None, limit: int | None = None, unfinished: bool = False) -> list[Run]:
        """The newest first. A damaged one is logged and left out, and counts towards the limit."""
        found = self.listing(rig, limit, unfinished)
        for item in found:
            if isinstance(item, Damage):
                _log.warning("%s", Damaged(item))
        return [item for item in found if isinstance(item, Run)]

    def listing(
        self, rig: str | None = None, limit: int | None = None, unfinished: bool = False
    ) -> list[Run | Damage]:
        """As `runs`, with the damaged ones in their places."""
        return listed(self.database, rig, limit, unfinished)

    def run(self, run_id: str) -> Run:
        if found := one_run(self.database, run_id):
            return next(whole([found]))
        raise InputError(
            f"there is no run {run_id!r} in database {self.database.name}; `dmi runs` lists them"
        )

    def has_checksums(self, run_id: str) -> bool:
        """False for a run that was begun under an earlier schema."""
        return all(row.checked for row in self.rows(t.runs, t.runs.c.run_id == run_id))

    def points(self, run_id: str, revision: int = LIVE) -> list[MeasuredPoint]:
        return list(self.each_point(run_id, revision))

    def each_point(
        self, run_id: str, revision: int = LIVE, closures: bool = False, from_sample: int = 0
    ) -> Iterator[MeasuredPoint]:
        """In flat memory. With `closures`, also the returns to the datum by which the run checked itself."""
        names = [field.name for field in fields(MeasuredPoint)]
        for row in series(self.database, t.points, {"run_id": run_id, "revision": revision}, from_sample):
            if closures or CLOSURE not in row["conditions"]:
                yield MeasuredPoint(*(row[name] for name in names))

    def next_revision(self, run_id: str) -> int:
        """Points without a result are left by a reprocessing that is under way, or was killed."""
        query = sa.select(sa.func.max(t.points.c.revision)).filter_by(run_id=run_id)
        return max(*self._numbers(query), *self.revisions(run_id), LIVE) + 1

    def events(self, run_id: str) -> list[Event]:
        names = [field.name for field in fields(Event)]
        return [Event(*(row[name] for name in names)) for row in events_of(self.database, run_id)]

    def revisions(self, run_id: str) -> list[int]:
        """With those whose result is damaged or missing."""
        tallies = parts(self.database, t.results, {"run_id": run_id})
        tallied = [part[end] for part in tallies for end in ("first_key", "last_key")]
        return sorted({*tallied, *self._numbers(sa.select(t.results.c.revision).filter_by(run_id=run_id))})

    def result(self, run_id: str, revision: int) -> Row:
        """Its `document`, and the `config` that it was computed with."""
        key = {"run_id": run_id, "revision": revision}
        known = revision in self.revisions(run_id)
        for row in whole(some(self.database, t.results, key)):
            return row
        if known:
            raise Damaged(Damage.of("results", key, "is missing"))
        raise InputError(f"run {run_id} has no revision {revision}")

    def datums(self, run_id: str) -> Sequence[Row]:
        return list(series(self.database, t.datums, {"run_id": run_id}))

    def readings(self, run_id: str) -> Iterator[Row]:
        return series(self.database, t.readings, {"run_id": run_id}, size=5000)

    def blocks(self, run_id: str, first_sample: int = 0, end_sample: int = END) -> Iterator[Block]:
        """The blocks that hold any sample from `first_sample` up to `end_sample`."""
        return blocks_holding(self.database, run_id, range(first_sample, end_sample))

    def period(self, run_id: str, from_s: float | None = None, to_s: float | None = None) -> Period:
        """From the first sample at or after `from_s` to the last before `to_s`. An empty one is an error."""
        low_s, high_s = time_range(from_s, to_s)
        require_unpruned(self.database, run_id)
        outlines = Outlines(self.database, run_id)
        head, tail = outlines.head(low_s), outlines.tail(high_s)
        if head and tail and (numbers := range(head.first_from(low_s), tail.first_from(high_s))):
            period = Period(numbers, head.time_of(numbers.start), tail.time_of(numbers.stop))
            if period.start_s < high_s and period.start_s < period.end_s:
                return period
        if from_s is None and to_s is None:
            raise InputError(f"run {run_id} has no stored samples")
        whole = self.period(run_id)
        asked = [
            f"{word} {time_s:.12g} s"
            for word, time_s in (("from", from_s), ("up to", to_s))
            if time_s is not None
        ]
        gap = ", with a gap or no sample there" if low_s < whole.end_s and whole.start_s < high_s else ""
        raise InputError(
            f"run {run_id} has no samples {' '.join(asked)}; "
            f"it has them from {whole.start_s:.3f} s to {whole.end_s:.3f} s{gap}"
        )

    def excerpts(self, run_id: str, numbers: range = range(END)) -> Iterator[Excerpt]:
        """The stored samples with these numbers, block by block."""
        for block in self.blocks(run_id, numbers.start, numbers.stop):
            if (excerpt := Excerpt.of(block, numbers)).numbers:
                yield excerpt

    def outlines(self, run_id: str, numbers: range) -> Iterator[Outline]:
        """Of the blocks that hold any of these samples."""
        require_unpruned(self.database, run_id)
        return Outlines(self.database, run_id).holding(numbers)

    def extent(self, run_id: str) -> tuple[int, int, float]:
        """The sample number, state and time after which a run that is resumed goes on, whatever is damaged."""
        last = Outlines(self.database, run_id).last()
        sample, time_s = (end_of(last), last.time_of(end_of(last))) if last else (0, 0.0)
        state = max(self._last_key(table, run_id) or 0 for table in (t.readings, t.datums))
        if (key := self._last_key(t.blocks, run_id)) is not None:
            sample = max(sample, key + 1)
        return sample, state, time_s

    def replies(self, rig: str, limit: int) -> list[tuple[str, dict[str, Any]]]:
        """The latest accepted commands with their replies, the oldest first. A damaged one is logged."""
        c = t.commands.c
        found = some(
            self.database,
            t.commands,
            {"rig": rig},
            c.accepted.is_not(False),
            order=[c.time.desc()],
            limit=limit,
        )
        for item in found:
            if isinstance(item, Damage):
                _log.warning("%s", Damaged(item))
        return [(row["name"], row["reply"]) for row in reversed(found) if isinstance(row, Row)]

    def rows(
        self, table: sa.Table, *where: Any, order: Sequence[Any] = (), limit: int | None = None
    ) -> list[Row]:
        """Of any table, each checked against its checksum."""
        return list(whole(some(self.database, table, {}, *where, order=order, limit=limit)))

    def _last_key(self, table: sa.Table, run_id: str) -> int | None:
        """That of the last whole row, or of one after it that a tally knows of."""
        run, key = {"run_id": run_id}, table.c[table.info["tally"][1]]
        rows = (
            row for row in each(self.database, [key], run, size=1, backwards=True) if isinstance(row, Row)
        )
        tallied = (part["last_key"] for part in parts(self.database, table, run, END))
        return max([*(row[key.name] for row in islice(rows, 1)), *tallied], default=None)

    def _numbers(self, query: sa.Select[Any]) -> list[int]:
        """Keys as an index gives them, unchecked. What they lead to is checked when it is read."""
        with suppress(Malformed):
            return [number for (number,) in fetched(self.database, query) if isinstance(number, int)]
        return []


def time_range(from_s: float | None, to_s: float | None) -> tuple[float, float]:
    for option, time_s in (("--from-s", from_s), ("--to-s", to_s)):
        if time_s is not None and not math.isfinite(time_s):
            raise InputError(f"{option}: give a number of seconds since the start of the run, not {time_s}")
    low_s, high_s = -math.inf if from_s is None else from_s, math.inf if to_s is None else to_s
    if high_s <= low_s:
        raise InputError(f"--to-s: {high_s:.12g} s is not after --from-s, {low_s:.12g} s")
    return low_s, high_s


@contextmanager
def open_archive(settings: DatabaseSettings) -> Iterator[Archive]:
    database = Database(settings)
    try:
        database.prepare(create=False)
        yield Archive(database)
    except (LookupError, TypeError, ValueError, ArithmeticError) as error:
        if isinstance(error, DmiError) or not database.gave_unchecked:
            raise
        # Damage in such a record shows only where something trips over it.
        raise Damaged(
            f"database {database.name}: a record that an earlier version stored without a checksum "
            f"cannot be used, and is probably damaged ({type(error).__name__}: {str(error)[:200]!a})"
        ) from error
    finally:
        database.close()
