"""A fingerprint of a run's raw data. docs/reports.md specifies it: a change here voids every printed digest."""

import hashlib
import json
from collections.abc import Iterator

from daq.store.queries import Archive


def raw_digest(archive: Archive, run_id: str) -> str:
    """SHA-256 in hexadecimal. It is formed from values, so neither the database nor the codec enters."""
    digest = hashlib.sha256()
    for piece in _pieces(archive, run_id):
        digest.update(piece)
    return digest.hexdigest()


def _pieces(archive: Archive, run_id: str) -> Iterator[bytes | memoryview]:
    for row in archive.datums(run_id):
        yield _line("datum", row["state"], row["time_s"], row["snapshot"])
    for row in archive.readings(run_id):
        yield _line("reading", row["state"], row["time_s"], row["instrument"], row["raw"])
    for block in archive.blocks(run_id):
        spans = [(span.samples, span.state, span.flags) for span in block.spans]
        timing = (block.first_sample, block.time_s, block.rate_hz)
        yield _line("counts", *timing, block.counts_per_cycle, *block.counts.shape, spans)
        yield block.counts.astype("<i8", order="C", copy=False).data


def _line(*values: object) -> bytes:
    return json.dumps(values, sort_keys=True, separators=(",", ":")).encode() + b"\n"
