"""A stored run computed again, as a new revision beside the old."""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from daq.config.rig import Rig
from daq.errors import DmiError, InputError
from daq.runs.logbook import stored_history
from daq.runs.replay import replay
from daq.runs.result import result_document
from daq.store import schema
from daq.store.database import apply
from daq.store.queries import Archive
from daq.store.records import Write


def reprocess(archive: Archive, run_id: str, rig: Rig | None = None) -> dict[str, Any]:
    """Without a rig, the one that the run was measured with. Returns the new result document."""
    run = archive.run(run_id)
    if run.outcome is None:
        raise DmiError(f"run {run_id} has not ended; if its service died, start the service again first")
    then = Rig.model_validate(run.config)
    rig = rig or then
    _require_same_axes(then, rig)
    points = replay(archive, run_id, rig)
    revision = max(archive.revisions(run_id)) + 1
    document = result_document(run, rig, revision, points, stored_history(archive, run).events)
    key = {"run_id": run_id, "revision": revision}
    row = {"created_at": datetime.now(UTC), "config": rig.model_dump(exclude_none=True), "document": document}
    with archive.database.connect() as connection:
        # A plain insert, so that of two people who reprocess at once one fails and neither is overwritten.
        connection.execute(sa.insert(schema.results).values(**key, **row))
        apply(connection, [Write("points", {**key, **vars(point)}) for point in points])
    return document


def _require_same_axes(then: Rig, now: Rig) -> None:
    if now.name != then.name:
        raise InputError(
            f"name: the run was measured on rig {then.name!r}, and this file is for {now.name!r}"
        )
    if now.laser.axis != then.laser.axis:
        raise InputError(f"laser.axis: only axis {then.laser.axis} was stored for the stage")
    if now.refractometer and then.refractometer and now.refractometer.axis != then.refractometer.axis:
        raise InputError(f"refractometer.axis: only axis {then.refractometer.axis} was stored for it")
