"""`dmi database prune`: shows the plan, and carries it out only when told to."""

import signal
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any

from daq.cli.terminal.storage import size_text
from daq.cli.terminal.text import print_json, print_table, printable
from daq.clock import iso
from daq.store import schema
from daq.store.database import Database
from daq.store.queries import Archive
from daq.upkeep.pruning import free_for_reuse, prune_samples, prune_trend
from daq.upkeep.pruning_plan import RigTrend, RunSamples, plan_samples, plan_trend

UNTRACED = (
    "Certificates made with an earlier version, or from a copy of this database, have left no trace here, "
    "and neither has a signed PDF. Protect their runs first, with `dmi database hold RUN`."
)


@dataclass(frozen=True)
class Request:
    rig: str | None
    older_than_days: float | None
    run_ids: Sequence[str]
    remove: bool
    as_json: bool

    @property
    def before(self) -> datetime | None:
        days = self.older_than_days
        return None if days is None else datetime.now(UTC) - timedelta(days=days)

    def say(self, text: str) -> None:
        if not self.as_json:
            print(printable(text))


def samples(archive: Archive, request: Request) -> None:
    database = archive.database
    plan = plan_samples(archive, request.rig, request.before, request.run_ids)
    request.say(_heading("Raw samples", database, request))
    if plan and not request.as_json:
        head = ("run_id", "kind", "ended", "samples", "size", "")
        print_table([head, *map(_run_row, plan)], right=(3, 4))
    if request.remove:
        _never_suspend()
        plan = [run if run.spared else _pruned(database, run, request) for run in plan]
    going = [run for run in plan if not run.spared]
    if request.remove and going:
        free_for_reuse(database, schema.blocks)
    size = sum(run.bytes for run in going)
    lists = {"runs": _documents(going), "spared": _documents([run for run in plan if run.spared])}
    _conclude(request, f"the raw samples of {len(going)} run{'s' * (len(going) != 1)}", size, lists, UNTRACED)


def trend(archive: Archive, request: Request) -> None:
    database = archive.database
    plan = plan_trend(database, request.rig, request.before or datetime.now(UTC))
    request.say(_heading("Trend", database, request))
    if plan and not request.as_json:
        rows = [(one.rig, f"{one.oldest:%Y-%m-%d}", f"{one.records:,}", size_text(one.bytes)) for one in plan]
        print_table([("rig", "oldest", "records", "size"), *rows], right=(2, 3))
    if request.remove and plan:
        _never_suspend()
        for one in plan:
            prune_trend(database, one)
        free_for_reuse(database, schema.trend)
    records, size = sum(one.records for one in plan), sum(one.bytes for one in plan)
    _conclude(request, f"{records:,} trend records", size, {"trend": _documents(plan)})


def _pruned(database: Database, run: RunSamples, request: Request) -> RunSamples:
    if prune_samples(database, run):
        request.say(f"Pruned {run.run_id}")
        return run
    request.say(f"Left {run.run_id}, which was held or resumed meanwhile")
    return replace(run, spared="it was held or resumed meanwhile")


def _never_suspend() -> None:
    """Ctrl-Z in the middle of a transaction would lock the service out of its database."""
    if suspend := getattr(signal, "SIGTSTP", None):
        signal.signal(suspend, signal.SIG_IGN)


def _heading(what: str, database: Database, request: Request) -> str:
    age = "of any age" if request.older_than_days is None else f"older than {request.older_than_days:g} days"
    return f"{what} of {f'rig {request.rig}' if request.rig else 'every rig'} in {database.name}, {age}:"


def _run_row(run: RunSamples) -> Sequence[object]:
    ended = run.ended_at and f"{run.ended_at:%Y-%m-%d}"
    fate = f"spared, {run.spared}" if run.spared else "to remove"
    fate += " (left by a pruning that was cut short)" if run.remnant else ""
    return run.run_id, run.kind, ended, f"{run.samples:,}", size_text(run.bytes), fate


def _documents(items: Sequence[RunSamples | RigTrend]) -> list[dict[str, Any]]:
    return [{key: iso(v) if isinstance(v, datetime) else v for key, v in vars(one).items()} for one in items]


def _conclude(request: Request, what: str, size: int, lists: dict[str, Any], *notes: str) -> None:
    if request.as_json:
        print_json({"removed": request.remove, "bytes": size, **lists, "notes": notes})
    elif not size:
        print("There is nothing to remove.")
    elif request.remove:
        print(f"Removed {what}, about {size_text(size)}. New data takes that room before the database grows.")
    else:
        chosen = request.older_than_days is not None or request.run_ids
        how = "add --yes" if chosen else "choose with --older-than-days, and add --yes"
        print(
            f"\nThis would remove {what}, about {size_text(size)}. Points, results, events and commands stay."
        )
        print(*notes, f"Nothing was removed. To remove it for good, {how}.", sep="\n")
