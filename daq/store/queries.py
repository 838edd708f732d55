"""Reading stored runs. Long reads go in pages, so that no transaction holds up the writer's checkpoints."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from typing import Any, NamedTuple

import sqlalchemy as sa

from daq.alarms import Event
from daq.config.site import DatabaseSettings
from daq.errors import InputError
from daq.store import codec
from daq.store import schema as t
from daq.store.database import Database
from daq.store.excerpts import Excerpt
from daq.store.records import CLOSURE, Block, MeasuredPoint, Run, Span

LIVE = 1
"""The revision that was measured live. Reprocessing adds 2, 3 and so on."""


class Outline(NamedTuple):
    """A block without its samples. The extremes are those of its good ones."""

    first_sample: int
    samples: int
    time_s: float
    rate_hz: float
    flags: int
    min_mm: float | None
    max_mm: float | None

    def time_of(self, sample: int) -> float:
        return self.time_s + (sample - self.first_sample) / self.rate_hz

    def first_from(self, time_s: float) -> int:
        """The number of its first sample that is not before `time_s`, or of the one after its last."""
        numbers = range(self.first_sample, self.first_sample + self.samples)
        return self.first_sample + bisect_left(numbers, time_s, key=self.time_of)


_OUTLINE = (
    *(t.blocks.c[name] for name in Outline._fields),
    sa.case((t.blocks.c.flags.is_(None), t.blocks.c.spans)).label("old_spans"),
)


class Period(NamedTuple):
    """Sample numbers, the time of the first, and when the one after the last was due."""

    numbers: range
    start_s: float
    end_s: float


class Archive:
    def __init__(self, database: Database) -> None:
        self.database = database

    def runs(self, rig: str | None = None, limit: int | None = None, unfinished: bool = False) -> list[Run]:
        """The newest first."""
        query = _select(t.runs, Run).order_by(t.runs.c.number.desc()).limit(limit)
        if rig is not None:
            query = query.where(t.runs.c.rig == rig)
        if unfinished:
            query = query.where(t.runs.c.outcome.is_(None))
        return [Run(**row) for row in self._rows(query)]

    def run(self, run_id: str) -> Run:
        if rows := self._rows(_select(t.runs, Run).where(t.runs.c.run_id == run_id)):
            return Run(**rows[0])
        raise InputError(
            f"there is no run {run_id!r} in database {self.database.name}; `dmi runs` lists them"
        )

    def points(self, run_id: str, revision: int = LIVE) -> list[MeasuredPoint]:
        return list(self.each_point(run_id, revision))

    def each_point(
        self, run_id: str, revision: int = LIVE, closures: bool = False
    ) -> Iterator[MeasuredPoint]:
        """In flat memory. With `closures`, also the returns to the datum by which the run checked itself."""
        c, names = t.points.c, [field.name for field in fields(MeasuredPoint)]
        for row in self._pages(c.first_sample, 1000, c.run_id == run_id, c.revision == revision):
            if closures or CLOSURE not in row["conditions"]:
                yield MeasuredPoint(*(row[name] for name in names))

    def next_revision(self, run_id: str) -> int:
        """Points without a result are left by a reprocessing that is under way, or was killed."""
        taken = (
            sa.select(sa.func.max(table.c.revision)).where(table.c.run_id == run_id)
            for table in (t.points, t.results)
        )
        return max(self._scalar(query) or LIVE for query in taken) + 1

    def events(self, run_id: str) -> list[Event]:
        query = _select(t.events, Event).where(t.events.c.run_id == run_id)
        return [Event(**row) for row in self._rows(query.order_by(t.events.c.time, t.events.c.seq))]

    def revisions(self, run_id: str) -> list[int]:
        query = sa.select(t.results.c.revision).where(t.results.c.run_id == run_id)
        return sorted(row["revision"] for row in self._rows(query))

    def result(self, run_id: str, revision: int) -> sa.RowMapping:
        """Its `document`, and the `config` that it was computed with."""
        query = sa.select(t.results).where(t.results.c.run_id == run_id, t.results.c.revision == revision)
        if rows := self._rows(query):
            return rows[0]
        raise InputError(f"run {run_id} has no revision {revision}")

    def datums(self, run_id: str) -> Sequence[sa.RowMapping]:
        return self._rows(sa.select(t.datums).where(t.datums.c.run_id == run_id).order_by(t.datums.c.state))

    def readings(self, run_id: str) -> Iterator[sa.RowMapping]:
        return self._pages(t.readings.c.state, 5000, t.readings.c.run_id == run_id)

    def blocks(self, run_id: str, first_sample: int = 0, end_sample: int = 2**62) -> Iterator[Block]:
        """The blocks that hold any sample from `first_sample` up to `end_sample`."""
        for row in self._block_pages(run_id, range(first_sample, end_sample), 16):
            yield Block(
                first_sample=row["first_sample"],
                time_s=row["time_s"],
                rate_hz=row["rate_hz"],
                counts_per_cycle=row["counts_per_cycle"],
                spans=[Span(*span) for span in row["spans"]],
                counts=codec.decode(row["counts"]),
            )

    def period(self, run_id: str, from_s: float | None = None, to_s: float | None = None) -> Period:
        """From the first sample at or after `from_s` to the last before `to_s`. An empty one is an error."""
        low_s, high_s = time_range(from_s, to_s)
        b = t.blocks.c
        head = self._outline(run_id, b.first_sample, b.time_s + (b.samples - 1) / b.rate_hz >= low_s)
        tail = self._outline(run_id, b.first_sample.desc(), b.time_s < high_s)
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

    def excerpts(self, run_id: str, numbers: range = range(2**62)) -> Iterator[Excerpt]:
        """The stored samples with these numbers, block by block."""
        for block in self.blocks(run_id, numbers.start, numbers.stop):
            if (excerpt := Excerpt.of(block, numbers)).numbers:
                yield excerpt

    def outlines(self, run_id: str, numbers: range) -> Iterator[Outline]:
        """Of the blocks that hold any of these samples."""
        return map(_outline_of, self._block_pages(run_id, numbers, 5000, _OUTLINE))

    def extent(self, run_id: str) -> tuple[int, int, float]:
        """The sample number, state and time after which a run that is resumed goes on."""
        b, r = t.blocks.c, t.readings.c
        query = sa.select(b.first_sample, b.samples, b.time_s, b.rate_hz).where(b.run_id == run_id)
        last = self._rows(query.order_by(b.first_sample.desc()).limit(1))
        sample = max((row["first_sample"] + row["samples"] for row in last), default=0)
        time_s = max((row["time_s"] + row["samples"] / row["rate_hz"] for row in last), default=0.0)
        state = self._scalar(sa.select(sa.func.max(r.state)).where(r.run_id == run_id)) or 0
        return sample, max([state, *(datum["state"] for datum in self.datums(run_id))]), time_s

    def replies(self, rig: str, limit: int) -> list[tuple[str, dict[str, Any]]]:
        """The latest accepted commands with their replies, the oldest first."""
        query = sa.select(t.commands).where(t.commands.c.rig == rig).order_by(t.commands.c.time.desc())
        return [(row["name"], row["reply"]) for row in reversed(self._rows(query.limit(limit)))]

    def _block_pages(
        self, run_id: str, numbers: range, size: int, columns: Sequence[Any] = ()
    ) -> Iterator[sa.RowMapping]:
        first, of_run = t.blocks.c.first_sample, t.blocks.c.run_id == run_id
        start = self._scalar(sa.select(sa.func.max(first)).where(of_run, first <= numbers.start)) or 0
        return self._pages(first, size, of_run, first < numbers.stop, start=start, columns=columns)

    def _outline(self, run_id: str, order: Any, where: sa.ColumnElement[bool]) -> Outline | None:
        query = sa.select(*_OUTLINE).where(t.blocks.c.run_id == run_id, where).order_by(order).limit(1)
        return next(map(_outline_of, self._rows(query)), None)

    def _rows(self, query: sa.Executable) -> Sequence[sa.RowMapping]:
        with self.database.connect() as connection:
            return connection.execute(query).mappings().all()

    def _scalar(self, query: sa.Executable) -> Any:
        with self.database.connect() as connection:
            return connection.scalar(query)

    def _pages(
        self, order: Any, size: int, *where: Any, start: int | None = None, columns: Sequence[Any] = ()
    ) -> Iterator[sa.RowMapping]:
        query = sa.select(*(columns or order.table.c)).where(*where).order_by(order).limit(size)
        # One lower bound at a time: given two, SQLite may seek to the first and scan from there for every page.
        rows = self._rows(query if start is None else query.where(order >= start))
        while rows:
            yield from rows
            rows = self._rows(query.where(order > rows[-1][order.name])) if len(rows) == size else []


def time_range(from_s: float | None, to_s: float | None) -> tuple[float, float]:
    for option, time_s in (("--from-s", from_s), ("--to-s", to_s)):
        if time_s is not None and not math.isfinite(time_s):
            raise InputError(f"{option}: give a number of seconds since the start of the run, not {time_s}")
    low_s, high_s = -math.inf if from_s is None else from_s, math.inf if to_s is None else to_s
    if high_s <= low_s:
        raise InputError(f"--to-s: {high_s:.12g} s is not after --from-s, {low_s:.12g} s")
    return low_s, high_s


def _outline_of(row: sa.RowMapping) -> Outline:
    values: list[Any] = list(row.values())
    outline, old_spans = Outline(*values[:-1]), values[-1]
    return outline if old_spans is None else outline._replace(flags=t.flags_in(old_spans))


def _select(table: sa.Table, record: Any) -> Any:
    return sa.select(*(table.c[field.name] for field in fields(record)))


@contextmanager
def open_archive(settings: DatabaseSettings) -> Iterator[Archive]:
    database = Database(settings)
    try:
        database.prepare(create=False)
        yield Archive(database)
    finally:
        database.close()
