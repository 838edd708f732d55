"""Stores a file's result beside the runs."""

import hashlib
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from daq import __version__, ids
from daq.analysis.points import Point
from daq.clock import iso
from daq.kinds import USUAL
from daq.runs.file_reader import Evaluated
from daq.store.queries import LIVE, Archive
from daq.store.records import IMPORTED, MeasuredPoint, Run, Write


def keep(archive: Archive, path: Path, evaluated: Evaluated, sender: Mapping[str, str]) -> dict[str, Any]:
    """In one transaction. Returns the result as it is stored."""
    document, now = evaluated.document, datetime.now(UTC)
    origin = {
        "time": iso(now),
        "by": "@".join(filter(None, (sender.get("user"), sender.get("host")))) or "unknown",
        "sha256": hashlib.sha256(path.read_bytes()).hexdigest(),
    }
    day = document.get("measured_on")
    dated = datetime.fromisoformat(day).replace(tzinfo=UTC) if day else now
    run = Run(
        run_id=f"{now:%Y%m%d-%H%M%S}-{ids.short_id()}",
        rig=IMPORTED,
        kind=document.get("kind", USUAL),
        boot_id=ids.new_id(),
        started_at=dated,
        simulated=document["simulated"],
        software_version=__version__,
        plan=document.get("plan", {}),
        config={"imported": {"source": document["source"], **origin}},
        instruments={},
        ended_at=dated,
        outcome="completed",
    )
    key = {"run_id": run.run_id, "revision": LIVE}
    document = {**document, **key, "kind": run.kind, "plan": run.plan, "imported": origin}
    writes = [
        Write("runs", vars(run)),
        *(Write("points", key | vars(_stored(step, one))) for step, one in enumerate(evaluated.points)),
        Write("results", key | {"created_at": now, "config": run.config, "document": document}),
    ]
    archive.database.write(writes)
    return document


def same_file(archive: Archive, document: Mapping[str, Any]) -> list[str]:
    """The other runs that were imported from the very same bytes."""
    digest = document["imported"]["sha256"]
    runs = (run for run in archive.runs(IMPORTED) if run.config["imported"]["sha256"] == digest)
    return [run.run_id for run in runs if run.run_id != document["run_id"]]


def _stored(step: int, point: Point) -> MeasuredPoint:
    """A file tells nothing of samples, times and corrections, so those are 0."""
    unknown = dict.fromkeys(
        ("time_s", "duration_s", "index_nm", "dead_path_nm", "loop_nm", "scale_nm", "range_nm"), 0.0
    )
    return MeasuredPoint(step, 0, step=step, alarms=[], conditions={}, **vars(point), **unknown)  # type: ignore[arg-type]
