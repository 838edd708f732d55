"""Stored blocks as samples. One of an earlier schema has no checksum, and is held against what else it says."""

from collections.abc import Iterator

import numpy as np
import sqlalchemy as sa

from daq.errors import DmiError
from daq.metrology.cyclic import Cyclic
from daq.store import codec
from daq.store import schema as t
from daq.store.checksums import UNREADABLE
from daq.store.damage import Damage, Damaged, Pruned
from daq.store.database import Database
from daq.store.outlines import Outlines
from daq.store.records import Block, Span
from daq.store.rows import Row, each, some, whole

_AGREED_MM = 1e-8
"""Two ways to work out a position of up to 100 m differ by less."""


def require_unpruned(database: Database, run_id: str) -> None:
    for row in some(database, t.prunings, {"run_id": run_id}):
        # If the note itself is damaged, the samples are either there or are found missing.
        if isinstance(row, Row):
            raise Pruned(
                f"the raw samples of run {run_id} were pruned on {row['time']:%Y-%m-%d}; "
                "its points and results are kept"
            )


def blocks_holding(database: Database, run_id: str, numbers: range) -> Iterator[Block]:
    require_unpruned(database, run_id)
    before = None
    try:
        for row in _rows(database, run_id, numbers):
            (before,) = whole([block_of(row, before)])
            yield before
    except Damaged:
        require_unpruned(database, run_id)  # it may have begun meanwhile
        raise
    require_unpruned(database, run_id)  # a run of an earlier schema has no tally to show it


def _rows(database: Database, run_id: str, numbers: range) -> Iterator[Row]:
    first, run = t.blocks.c.first_sample, {"run_id": run_id}
    before = sa.select(sa.func.max(first)).filter_by(**run).where(first <= numbers.start)
    start, due = sa.func.coalesce(before.scalar_subquery(), 0), numbers.start
    for row in whole(each(database, [first], run, first < numbers.stop, start=start, size=16)):
        yield from _in_gap(database, run_id, range(due, min(row["first_sample"], numbers.stop)))
        if (end := row["first_sample"] + row["samples"]) > due and row["first_sample"] < numbers.stop:
            due = end
            yield row
        elif due > numbers.start:
            raise Damaged(Damage.of("blocks", row, "is out of its place"))
    yield from _in_gap(database, run_id, range(due, numbers.stop))


def _in_gap(database: Database, run_id: str, gap: range) -> Iterator[Row]:
    """Mostly nothing was ever stored there. Or a block has come since, or has vanished."""
    outlines = Outlines(database, run_id)
    for outline in outlines.holding(gap) if gap else ():
        key = {"run_id": run_id, "first_sample": outline.first_sample}
        yield from whole(some(database, t.blocks, key) or [outlines.lost(outline.first_sample)])


def block_of(row: Row, before: Block | None) -> Block | Damage:
    """`before` is the block that was read last from this run, if any."""
    key = {name: row[name] for name in ("run_id", "first_sample")}
    try:
        timing = (row["first_sample"], row["time_s"], row["rate_hz"])
        spans = [Span(*span) for span in row["spans"]]
        block = Block(*timing, row["counts_per_cycle"], spans, codec.decode(row["counts"], row["samples"]))
        if row.checked:
            return block
        if not _agrees_with_itself(block, row):
            return Damage.of("blocks", key)
        if before and not _follows(before, block):
            return Damage.of("blocks", key, "does not fit the block before it, so one of the two is damaged")
    except (DmiError, ArithmeticError, IndexError, *UNREADABLE):
        return Damage.of("blocks", key)
    return block


def _agrees_with_itself(block: Block, row: Row) -> bool:
    if sum(span.samples for span in block.spans) != row["samples"] or not block.rate_hz > 0:
        return False
    good_mm = block.positions_mm()[block.flags() == 0]
    if row["min_mm"] is None or row["max_mm"] is None:
        return row["min_mm"] == row["max_mm"] and bool(np.isnan(good_mm).all())
    found_mm = [np.fmin.reduce(good_mm), np.fmax.reduce(good_mm)]
    allowed_mm = _AGREED_MM + max(_cyclic_swing_mm(span, block.counts_per_cycle) for span in block.spans)
    return bool(np.allclose(found_mm, [row["min_mm"], row["max_mm"]], rtol=0, atol=allowed_mm))


def _cyclic_swing_mm(span: Span, counts_per_cycle: int) -> float:
    """The stored extremes are those of the extreme counts, which a large cyclic correction can move inwards."""
    if not span.cyclic or span.mm_per_count is None:
        return 0.0
    error = Cyclic(*span.cyclic)
    return 2 * (error.first_cycles + error.second_cycles) * abs(span.mm_per_count) * counts_per_cycle


def _follows(before: Block, block: Block) -> bool:
    """Under one state of the compensation, the coefficients of two spans describe one line."""
    (old, part), new = before.pieces()[-1], block.spans[0]
    same = (old.state, before.counts_per_cycle) == (new.state, block.counts_per_cycle)
    if not same or old.first_mm is None or old.mm_per_count is None or new.first_mm is None:
        return True
    moved = int(block.counts[0, 0]) - int(before.counts[0, part.start])
    return abs(old.first_mm + old.mm_per_count * moved - new.first_mm) <= _AGREED_MM
