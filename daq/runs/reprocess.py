"""A stored run computed again, as a new revision beside the old."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from itertools import islice
from typing import Any, Self

import sqlalchemy as sa

from daq.clock import iso
from daq.config.rig import Rig
from daq.config.section import Section
from daq.config.text import Text
from daq.errors import DmiError, InputError
from daq.files.toml import validate
from daq.runs.logbook import stored_history
from daq.runs.replay import each_replayed
from daq.runs.result import result_document
from daq.runs.stored import not_measured_here
from daq.store import schema
from daq.store.queries import Archive
from daq.store.records import MeasuredPoint

_BATCH = 1000


class Author(Section):
    """Who makes a revision, and why."""

    by: Text
    why: Text | None
    user: str | None
    """The login name on `host`, whatever `by` says."""
    host: str | None

    @classmethod
    def of(cls, by: str | None, why: str | None, program: Mapping[str, str]) -> Self:
        user, host = program.get("user"), program.get("host")
        told = {"by": (by or "").strip() or user or "unknown", "why": (why or "").strip() or None}
        return validate(cls, {**told, "user": user, "host": host}, "reprocess")


def reprocess(
    archive: Archive, run_id: str, rig: Rig | None = None, author: Author | None = None
) -> dict[str, Any]:
    """Without a rig, the one that the run was measured with. Returns the new result document."""
    run = archive.run(run_id)
    if run.imported:
        raise not_measured_here(run)
    if run.outcome is None:
        raise DmiError(f"run {run_id} has not ended; if its service died, start the service again first")
    then = Rig.model_validate(run.config)
    rig = rig or then
    _require_same_axes(then, rig)
    archive.database.upgrade()
    key: dict[str, Any] = {"run_id": run_id, "revision": archive.next_revision(run_id)}
    points = _stored_in_passing(archive, key, each_replayed(archive, run_id, rig))
    document = result_document(run, rig, key["revision"], stored_history(archive, run, points, rig))
    now = datetime.now(UTC)
    row = {"created_at": now, "config": rig.model_dump(exclude_none=True), "document": document}
    if author:
        document["reprocessed"] = {**author.model_dump(), "time": iso(now)}
        row |= {"made_by": author.by, "why": author.why}
    _insert(archive, schema.results, [key | row])
    return document


def _stored_in_passing(
    archive: Archive, key: dict[str, Any], points: Iterator[MeasuredPoint]
) -> Iterator[MeasuredPoint]:
    """In short transactions, which do not hold up a live run. The revision exists only once its result does."""
    while batch := list(islice(points, _BATCH)):
        _insert(archive, schema.points, [key | vars(point) for point in batch])
        yield from batch


def _insert(archive: Archive, table: sa.Table, rows: list[dict[str, Any]]) -> None:
    """A plain insert, so that of two people who reprocess at once one fails and nothing is overwritten."""
    with archive.database.connect() as connection:
        connection.execute(sa.insert(table), rows)


def _require_same_axes(then: Rig, now: Rig) -> None:
    if now.name != then.name:
        raise InputError(
            f"name: the run was measured on rig {then.name!r}, and this file is for {now.name!r}"
        )
    if now.laser.axis != then.laser.axis:
        raise InputError(f"laser.axis: only axis {then.laser.axis} was stored for the stage")
    if now.refractometer and then.refractometer and now.refractometer.axis != then.refractometer.axis:
        raise InputError(f"refractometer.axis: only axis {then.refractometer.axis} was stored for it")
