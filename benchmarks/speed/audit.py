"""Compares every stored sample of a live run with what the phasemeter sent, and its position with the truth."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import sqlalchemy as sa

from benchmarks.speed.flat_out import require
from benchmarks.speed.lab import Lab
from benchmarks.speed.megasample import AXES, Log
from benchmarks.speed.recorded import RATE_HZ
from daq.store.queries import Archive, open_archive
from daq.store.records import Block

_SEARCHED = 3_000_000
_CLOCK_S = 0.05


@dataclass
class Audit:
    stored: int = 0
    """Samples of each axis."""
    missing: int = 0
    worst_nm: float = 0.0
    disk_bytes: int = 0

    @property
    def bytes_per_sample(self) -> float:
        return self.disk_bytes / (self.stored * len(AXES))


def audit(lab: Lab, run_id: str, near: int) -> Audit:
    """`near` is the `sample` of a position message from shortly before the run."""
    found, shift, origin_s, due_s, datum_mm = Audit(), None, 0.0, 0.0, None
    with open_archive(lab.site.database) as archive:
        for block in archive.blocks(run_id):
            if shift is None:
                shift = _sequence_of(block, lab.log, near - 1) - block.first_sample
                origin_s = block.time_s - block.first_sample / RATE_HZ
            first, number = block.first_sample + shift, block.counts.shape[1]
            require(np.array_equal(block.counts, lab.log.counts(first, number)), "counts", block.first_sample)
            late_s = block.time_s - block.first_sample / RATE_HZ - origin_s
            unbroken = block.first_sample == found.stored + found.missing and found.stored
            require(not unbroken or abs(block.time_s - due_s) < 0.1 / RATE_HZ, "times", block.first_sample)
            require(abs(late_s) < _CLOCK_S, "times", block.first_sample)
            due_s = block.time_s + number / block.rate_hz
            found.missing, found.stored = block.first_sample - found.stored, found.stored + number
            if (
                errors_mm := (block.positions_mm() - lab.log.true_mm(first, number))[block.flags() == 0]
            ).size:
                datum_mm = errors_mm.mean() if datum_mm is None else datum_mm
                found.worst_nm = max(found.worst_nm, 1e6 * np.abs(errors_mm - datum_mm).max())
        found.disk_bytes = _disk_bytes(archive)
    return found


def _sequence_of(block: Block, log: Log, near: int) -> int:
    """The noise makes the first few counts unique."""
    place = log.counts(near, _SEARCHED)[0].tobytes().find(block.counts[0, :32].tobytes())
    require(place >= 0, "counts", block.first_sample)
    return near + place // 8


def _disk_bytes(archive: Archive) -> int:
    """With readings, points and indexes. PostgreSQL's own catalogue and its write-ahead log are left out."""
    if path := archive.database.path:
        log = Path(f"{path}-wal")
        # The log ends in a reserve of zeros.
        return path.stat().st_size + (len(log.read_bytes().rstrip(b"\0")) if log.exists() else 0)
    with archive.database.connect() as connection:
        query = "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables"
        return int(connection.scalar(sa.text(query)))
