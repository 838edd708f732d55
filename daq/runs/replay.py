"""A run's points, computed again from its stored counts and readings by the code that computed them live."""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from daq.acquisition.compensator import Compensator, Reading
from daq.config.rig import Rig, sensor_path
from daq.errors import DmiError, InputError
from daq.runs.capture import MARK, Capture, Piece, capture_of
from daq.runs.capturing import average_of
from daq.runs.measuring import compensated_fields
from daq.store.damage import Damaged
from daq.store.queries import Archive
from daq.store.records import BOARD_ERROR, CLOSURE, SHIFT, Block, MeasuredPoint

_COMPARED = ("deviation_nm", "range_nm", "index_nm", "dead_path_nm", "loop_nm", "scale_nm")
_SAME_NM = 0.001
"""Another computer may round differently, by far less than this."""


class _Past:
    """The compensator as it stood at each stored state."""

    def __init__(self, archive: Archive, run_id: str, rig: Rig, frozen: bool) -> None:
        self.compensator = Compensator(rig)
        watched = {key: name for key in rig.needed if (name := rig.sensors[key].instrument)}
        self._max_age_s = {key: rig.instruments[name].max_age_s for key, name in watched.items()}
        self._frozen = frozen
        rows = (archive.datums(run_id), archive.readings(run_id))
        self._rows: Iterator[Any] = heapq.merge(*rows, key=lambda row: row["state"])
        self._next = next(self._rows, None)
        self._state = 0
        self._unbroken = False
        self.datum_s = 0.0
        self._good_s: dict[str, float | None] = {}

    def advance(self, state: int, time_s: float) -> None:
        while self._next and self._next["state"] <= state:
            row, self._next = self._next, next(self._rows, None)
            self._unbroken = "snapshot" in row or (self._unbroken and row["state"] == self._state + 1)
            self._state = row["state"]
            if "snapshot" in row:
                self._zero(row["snapshot"], row["time_s"])
            elif not self._frozen:
                values = self.compensator.update(Reading(row["instrument"], row["time_s"], row["raw"]))
                self._good_s |= {
                    key: None if value is None else row["time_s"] for key, value in values.items()
                }
        if not self._unbroken or self._state != state:
            raise DmiError(f"the readings up to {time_s:.1f} s into the run were not all stored")
        if not self._frozen:
            self._require_fresh(time_s)

    def _zero(self, snapshot: dict[str, Any], time_s: float) -> None:
        try:
            self.compensator.restore(snapshot)
        except ValueError as error:
            raise InputError(f"this rig does not fit the stored run: {error}") from None
        self.datum_s = time_s
        self._good_s = {**dict.fromkeys(self.compensator.values, time_s), **self._good_s}
        if not self._frozen:
            self._require_fresh(time_s)

    def _require_fresh(self, time_s: float) -> None:
        """Another rig file may lean on a sensor that nobody watched at the time."""
        for key, max_age_s in self._max_age_s.items():
            good_s = self._good_s[key]
            if good_s is None or time_s - good_s > max_age_s:
                raise InputError(f"{sensor_path(key)} has no good reading {time_s:.1f} s into the run")


class _Blocks:
    """Keeps the block that it read last, since the next window often begins in it, and reads on where windows touch."""

    def __init__(self, archive: Archive, run_id: str) -> None:
        self._archive, self._run_id = archive, run_id
        self._last: Block | None = None
        self._following: Iterator[Block] | None = None

    def holding(self, first: int, end: int) -> Iterator[Block]:
        held, following, self._following = self._last, self._following, None
        if held and held.first_sample <= first <= (after := _end(held)):
            yield held
            first, following = after, following or self._archive.blocks(self._run_id, after)
            blocks = following
        else:
            following, blocks = None, self._archive.blocks(self._run_id, first, end)
        while first < end and (block := next(blocks, None)):
            self._last, first = block, _end(block)
            yield block
        self._following = following


def _end(block: Block) -> int:
    return int(block.first_sample + block.counts.shape[1])


def replay(archive: Archive, run_id: str, rig: Rig, frozen: bool = False) -> list[MeasuredPoint]:
    """With `frozen`, the compensation keeps the values that it had when the laser was zeroed."""
    return [one for one in each_replayed(archive, run_id, rig, frozen) if CLOSURE not in one.conditions]


def each_replayed(archive: Archive, run_id: str, rig: Rig, frozen: bool = False) -> Iterator[MeasuredPoint]:
    if not archive.has_checksums(run_id):
        _require_as_measured(archive, run_id)
    return (again for _, again in _pairs(archive, run_id, rig, frozen))


def _pairs(
    archive: Archive, run_id: str, rig: Rig, frozen: bool
) -> Iterator[tuple[MeasuredPoint, MeasuredPoint]]:
    blocks, past = _Blocks(archive, run_id), _Past(archive, run_id, rig, frozen)
    return ((point, _again(blocks, point, past)) for point in archive.each_point(run_id, closures=True))


def _require_as_measured(archive: Archive, run_id: str) -> None:
    """With the run's own settings, whole raw data gives the points that were stored."""
    rig = Rig.model_validate(archive.run(run_id).config)
    for live, again in _pairs(archive, run_id, rig, frozen=False):
        if not all(abs(getattr(live, key) - getattr(again, key)) <= _SAME_NM for key in _COMPARED):
            raise Damaged(
                f"the raw data of run {run_id} no longer gives the point that was measured {live.time_s:.1f} s "
                "into it, so one of them is damaged; a backup may hold what is lost"
            )


def captures(archive: Archive, run_id: str, rig: Rig) -> Callable[[MeasuredPoint], Capture]:
    """Gives the samples that a point marks. Points must be asked for in the order in which they were taken."""
    blocks, past = _Blocks(archive, run_id), _Past(archive, run_id, rig, frozen=False)
    return lambda point: capture_of(point, list(_pieces(blocks, point, past)))


def _again(blocks: _Blocks, point: MeasuredPoint, past: _Past) -> MeasuredPoint:
    average = average_of(_pieces(blocks, point, past))
    fields = compensated_fields(average, point.target_mm, past.datum_s)
    live = point.conditions
    fields["conditions"] |= {key: live[key] for key in (MARK, CLOSURE, SHIFT, BOARD_ERROR) if key in live}
    return replace(point, **fields)


def _pieces(blocks: _Blocks, point: MeasuredPoint, past: _Past) -> Iterator[Piece]:
    found, end = 0, point.first_sample + point.samples
    for block in blocks.holding(point.first_sample, end):
        for span, part in block.pieces():
            start = max(part.start, point.first_sample - block.first_sample)
            stop = min(part.stop, end - block.first_sample)
            if start < stop:
                past.advance(span.state, point.time_s)
                found += stop - start
                counts = block.counts[0, start:stop]
                yield Piece(
                    counts,
                    block.counts_per_cycle,
                    past.compensator.correction,
                    span.state,
                    past.compensator.cyclic,
                )
    if found != point.samples:
        raise DmiError(f"the samples {point.time_s:.1f} s into the run were not all stored")
