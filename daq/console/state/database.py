"""The console's reads of the database, away from the event loop that carries Stop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from daq.config.site import DatabaseSettings
from daq.console.state.run_points import RunPoints, stored_points
from daq.kinds import KINDS, view_of
from daq.runs.stored import load_run
from daq.store.damage import Damage
from daq.store.queries import Archive, open_archive
from daq.store.records import IMPORTED, Run
from daq.views.report import Report
from daq.views.units import sentence, timestamp
from daq.views.view import View

T = TypeVar("T")
_TEXTS = ("stage_name", "stage_serial", "operator", "customer", "note")


class Reader:
    def __init__(self, settings: DatabaseSettings) -> None:
        self._settings = settings
        # The loop's own threads stay free for connecting to the broker, however long a read hangs.
        self._threads = ThreadPoolExecutor(2, "database")

    async def read(self, query: Callable[[Archive], T]) -> T:
        def work() -> T:
            with open_archive(self._settings) as archive:
                return query(archive)

        return await asyncio.get_running_loop().run_in_executor(self._threads, work)


@dataclass(frozen=True)
class Opened:
    view: View[Any]
    points: RunPoints


def open_run(archive: Archive, run_id: str) -> Opened:
    stored = load_run(archive, archive.run(run_id))
    points = stored_points(archive, run_id, stored.revision)
    return Opened(view_of(points.added_to(Report(stored.result, ()))), points)


def search(archive: Archive, rig: str, words: str) -> list[dict[str, str]]:
    """The rig's runs and the imported ones that hold every word somewhere, the newest first."""
    wanted = words.casefold().split()
    own = (item for item in archive.listing() if not isinstance(item, Run) or item.rig in (rig, IMPORTED))
    rows = (_row(item) if isinstance(item, Run) else _damaged(item) for item in own)
    return [row for row in rows if all(word in " ".join(row.values()).casefold() for word in wanted)]


def _damaged(damage: Damage) -> dict[str, str]:
    blank = dict.fromkeys(("started", "kind", *_TEXTS), "")
    return blank | {"run_id": damage.run_id or "", "outcome": "damaged", "note": sentence(damage.message)}


def _row(run: Run) -> dict[str, str]:
    kind = KINDS[run.kind].view.label if run.kind in KINDS else run.kind
    marks = [mark for mark, holds in (("imported", run.imported), ("simulated", run.simulated)) if holds]
    started = timestamp(run.started_at).removesuffix(" UTC")
    return {
        "run_id": run.run_id,
        "started": started.removesuffix(" 00:00:00") if run.imported else started,
        "kind": ", ".join([kind, *marks]),
        "outcome": run.outcome or "not ended",
        **{key: run.plan.get(key, "") for key in _TEXTS},
    }
