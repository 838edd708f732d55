"""One revision of a stored run, read back."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from daq.config.rig import Rig
from daq.errors import InputError
from daq.runs.logbook import stored_history
from daq.runs.result import result_document, summary
from daq.store.damage import Damaged
from daq.store.queries import LIVE, Archive
from daq.store.records import MeasuredPoint, Run
from daq.store.rows import whole

LAST = "last"
"""Stands for the id of the newest run."""


@dataclass(frozen=True)
class StoredRun:
    run: Run
    revision: int
    configuration: Rig | None
    """That with which this revision was computed. An imported run has none."""
    result: dict[str, Any]
    archive: Archive

    @property
    def rig(self) -> Rig:
        if self.configuration is None:
            raise not_measured_here(self.run)
        return self.configuration

    def points(self) -> Iterator[MeasuredPoint]:
        return self.archive.each_point(self.run.run_id, self.revision)


def not_measured_here(run: Run) -> InputError:
    return InputError(
        f"run {run.run_id} was imported from a file, so it has no raw data, no readings and no uncertainty budget"
    )


def find_run(archive: Archive, run_id: str, rig: str | None = None) -> Run:
    if run_id != LAST:
        return archive.run(run_id)
    for run in whole(archive.listing(rig, limit=1)):
        return run
    raise InputError(
        f"database {archive.database.name} holds no run{f' of rig {rig!r}' if rig else ''}; `dmi runs` lists all"
    )


def load_run(archive: Archive, run: Run, revision: int | None = None) -> StoredRun:
    """By default the newest revision. A run that has not ended is evaluated as far as it has come."""
    if run.outcome is None and revision in (None, LIVE):
        rig, history = Rig.model_validate(run.config), stored_history(archive, run)
        result = result_document(run, rig, LIVE, history)
        return StoredRun(run, LIVE, rig, result, archive)
    if revision is None:
        revision = LIVE if run.imported else _newest_whole(archive, run)
    row = archive.result(run.run_id, revision)
    used = None if run.imported else Rig.model_validate(row["config"])
    return StoredRun(run, revision, used, row["document"], archive)


def _newest_whole(archive: Archive, run: Run) -> int:
    """A revision that was made while the run stood interrupted lacks what was measured after it."""
    ended_at = summary(run)["ended_at"]
    revisions = archive.revisions(run.run_id)
    for revision in reversed(revisions):
        try:
            if archive.result(run.run_id, revision)["document"]["ended_at"] == ended_at:
                return revision
        except Damaged as error:
            raise Damaged(f"{error}{'; --revision opens another' * (len(revisions) > 1)}") from None
    return LIVE
