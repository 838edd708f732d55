"""Counts the rows that a run writes, so that a reader notices one that has vanished.

A tally counts up to `PART` rows that follow each other, and is written in the same transaction as they are.
"""

import math
import struct
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from daq.store.records import Write
from daq.store.schema import flags_in, metadata

PART = 1000
_OPEN_SERIES = 64
_OUTLINE = struct.Struct("<2q2dq2d")

Series = tuple[str, str, str]
"""A table, a run, and the revision or the service's start within which the rows are numbered."""


class Tallies:
    def __init__(self) -> None:
        self._open: dict[Series, dict[str, Any]] = {}

    @contextmanager
    def added_to(self, batch: Sequence[Write]) -> Iterator[list[Write]]:
        """The batch with its tallies. It counts only if the block ends well, so it may be tried again."""
        latest, changed = dict(self._open), dict[tuple[Series, int], dict[str, Any]]()
        for write in batch:
            if write.update and write.table == "runs":
                # Once more at a run's end, in case a damaged spool loses a batch with its tallies.
                own = ((series, one) for series, one in latest.items() if series[1] == write.row["run_id"])
                changed |= {(series, tally["first_key"]): tally for series, tally in own}
            elif not write.update and (place := place_of(write.table, write.row)):
                series, key = place
                tally = latest.pop(series, None)
                if tally is None or key > tally["last_key"]:
                    tally = _counted(tally, series, key, write.row)
                    changed[series, tally["first_key"]] = tally
                latest[series] = tally
        yield [*batch, *(Write("tallies", tally) for tally in changed.values())]
        self._open = dict(list(latest.items())[-_OPEN_SERIES:])

    def of_run(self, run_id: str) -> list[dict[str, Any]]:
        """The latest tally of each series that was written to from here."""
        return [tally for tally in self._open.values() if tally["run_id"] == run_id]


def place_of(table: str, row: Mapping[str, Any]) -> tuple[Series, int] | None:
    """The series of a row and its key there, unless such rows are not counted."""
    info = metadata.tables[table].info
    if "tally" not in info or row.get("run_id") is None:
        return None
    within, key = info["tally"]
    return (table, row["run_id"], str(row[within]) if within else ""), int(row[key]) if key else 0


def with_outline(crc: int, outline: Sequence[Any]) -> int:
    """The index that outlines the blocks has no checksums of its own, so their tally holds one for all of them."""
    *head, min_mm, max_mm = outline
    ends_mm = (math.inf if mm is None or mm != mm else mm + 0.0 for mm in (min_mm, max_mm))
    return zlib.crc32(_OUTLINE.pack(head[0], head[1], head[2] + 0.0, head[3], head[4], *ends_mm), crc)


def _counted(
    tally: dict[str, Any] | None, series: Series, key: int, row: Mapping[str, Any]
) -> dict[str, Any]:
    if tally is None or tally["records"] == PART:
        names = dict(zip(("counted", "run_id", "series"), series, strict=True))
        tally = {**names, "first_key": key, "records": 0, "outlines": 0}
    tally = tally | {"last_key": key, "records": tally["records"] + 1}
    if series[0] == "blocks":
        timing = (key, row["samples"], row["time_s"], row["rate_hz"])
        outline = (*timing, flags_in(row["spans"]), row.get("min_mm"), row.get("max_mm"))
        tally["outlines"] = with_outline(tally["outlines"], outline)
    return tally
