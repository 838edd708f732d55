"""A run's blocks without their samples, read from an index. Where that is damaged, the blocks themselves are read."""

from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from struct import error as unpackable
from typing import Any, NamedTuple

import sqlalchemy as sa

from daq.store import schema as t
from daq.store.checksums import UNREADABLE
from daq.store.damage import Damage, Damaged
from daq.store.database import Database, Malformed
from daq.store.rows import Row, each, fetched, parts, some
from daq.store.tallies import with_outline

END = 2**62
"""Beyond every sample."""
_PAGE = 5000
_B = t.blocks.c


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


def end_of(outline: Outline) -> int:
    return outline.first_sample + outline.samples


class Outlines:
    def __init__(self, database: Database, run_id: str) -> None:
        self._database = database
        self._run = {"run_id": run_id}

    def holding(self, numbers: range) -> Iterator[Outline]:
        """Damage is an error only where it may have held one of these samples."""
        doubt = None
        for item in self._from(numbers.start):
            if isinstance(item, Damage):
                doubt = doubt or item
                continue
            if doubt and item.first_sample > numbers.start:
                break
            if item.first_sample >= numbers.stop:
                return
            doubt = None
            if (end := item.first_sample + item.samples) > numbers.start:
                yield item
            if end >= numbers.stop:
                return
        if doubt:
            raise Damaged(doubt)

    def head(self, time_s: float) -> Outline | None:
        """The first block that has a sample at or after this time."""

        def reaches(outline: Outline) -> bool:
            return outline.time_of(end_of(outline) - 1) >= time_s

        reaching = _B.time_s + (_B.samples - 1) / _B.rate_hz >= time_s
        hint = self._hint(_B.first_sample, reaching)
        start = self._hint(_B.first_sample.desc()) if hint is None else hint - 1
        doubt = None
        for item in self._from_one_that(lambda outline: not reaches(outline), start):
            if isinstance(item, Damage):
                doubt = doubt or item
            elif not reaches(item):
                doubt = None
            elif doubt and item.time_of(item.first_sample - 1) >= time_s:
                break
            else:
                return item
        if doubt:
            raise Damaged(doubt)
        return None

    def tail(self, time_s: float) -> Outline | None:
        """The last block that begins before this time."""
        start = self._hint(_B.first_sample.desc(), _B.time_s < time_s)
        found, doubt = None, None
        for item in self._from_one_that(lambda outline: outline.time_s < time_s, start):
            if isinstance(item, Damage):
                doubt = doubt or item
            elif item.time_s < time_s:
                found, doubt = item, None
            elif item.first_sample > (start or 0):
                break
        if doubt and not (found and found.time_of(end_of(found)) >= time_s):
            raise Damaged(doubt)
        return found

    def last(self) -> Outline | None:
        """The last that is whole."""
        start = self._hint(_B.first_sample.desc())
        found = (item for item in self._from_one_that(lambda _: True, start) if isinstance(item, Outline))
        return next(iter(deque(found, 1)), None)

    def indexed(self, part: Row) -> list[Outline] | None:
        """The outlines of a tally's blocks, unless the index disagrees with the tally."""
        try:
            found = self._page(part["first_key"], part["last_key"] + 1)
            return found if reduce(with_outline, found, 0) == part["outlines"] else None
        except (Malformed, unpackable, *UNREADABLE):
            return None

    def _hint(self, order: Any, *where: Any) -> int | None:
        """What the index says, unchecked. A wrong hint costs only time."""
        query = sa.select(_B.first_sample).filter_by(**self._run).where(*where).order_by(order).limit(1)
        try:
            return next((int(row[0]) for row in fetched(self._database, query)), None)
        except (Malformed, *UNREADABLE):
            return None

    def _from_one_that(
        self, fits: Callable[[Outline], bool], start: int | None
    ) -> Iterator[Outline | Damage]:
        """From near `start` if what stands there fits, and else from the beginning."""
        items = self._from(start := max(start or 0, 0))
        first = next(items, None)
        if start and not (isinstance(first, Outline) and fits(first)):
            items = self._from(0)
        elif first:
            yield first
        yield from items

    def _from(self, sample: int) -> Iterator[Outline | Damage]:
        """From the block that holds `sample`, or an earlier one. Damage stands where blocks may be lacking."""
        at = min(sample, self._hint(_B.first_sample.desc(), _B.first_sample <= sample) or 0)
        for part in parts(self._database, t.blocks, self._run, at):
            yield from self._untallied(at, part["first_key"])
            at = part["last_key"] + 1
            yield from self.indexed(part) or self._read(part["first_key"], at, part["records"])
        yield from self._untallied(at, END)

    def _untallied(self, start: int, stop: int) -> Iterator[Outline | Damage]:
        """Blocks of an earlier schema have nothing to check their outlines by."""
        while start < stop:
            try:
                page = self._page(start, stop)
                keys = [int(outline.first_sample) for outline in page[:1] + page[-1:]]
            except (Malformed, *UNREADABLE):
                page, keys = [], [start]
            if not keys:
                return
            end = max(keys[-1], start) + 1 if len(page) == _PAGE else stop
            yield from page if page and self._are_old(keys) else self._read(start, end, 0)
            start = end

    def _are_old(self, keys: list[int]) -> bool:
        ends = some(self._database, t.blocks, self._run, _B.first_sample.in_(keys))
        return bool(ends) and all(isinstance(row, Row) and not row.checked for row in ends)

    def _page(self, start: int, stop: int) -> list[Outline]:
        old_spans = sa.case((_B.flags.is_(None), _B.spans))
        query = sa.select(*(_B[name] for name in Outline._fields), old_spans).filter_by(**self._run)
        query = query.where(_B.first_sample >= start, _B.first_sample < stop).order_by(_B.first_sample)
        rows: Sequence[Any] = fetched(self._database, query.limit(_PAGE))
        return [
            Outline(first, samples, time_s, rate_hz, t.flags_in(spans) if spans else flags, min_mm, max_mm)
            for first, samples, time_s, rate_hz, flags, min_mm, max_mm, spans in rows
        ]

    def _read(self, start: int, stop: int, records: int) -> Iterator[Outline | Damage]:
        """Of a tally that lacks blocks, any gap may be where they were."""
        rows = each(
            self._database, [_B.first_sample], self._run, _B.first_sample < stop, start=start, size=16
        )
        items = (item if isinstance(item, Damage) else outline_of(item) for item in rows)
        if not records:
            yield from items
            return
        found = sorted({item for item in items if isinstance(item, Outline)})
        lacking, due = len(found) < records, start
        for outline in found:
            if lacking and outline.first_sample > due:
                yield self.lost(due)
            yield outline
            due = end_of(outline)
        if lacking and due < stop:
            yield self.lost(due)

    def lost(self, first_sample: int) -> Damage:
        return Damage.of("blocks", {**self._run, "first_sample": first_sample}, "is damaged or missing")


def outline_of(row: Row) -> Outline:
    return Outline(*(row[name] for name in Outline._fields))._replace(flags=t.flags_in(row["spans"]))
