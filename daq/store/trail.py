"""Reads the audit trail: the stored commands, and the revisions that people made."""

import heapq
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import islice
from typing import Any

import sqlalchemy as sa

from daq.store import schema as t
from daq.store.damage import Damage
from daq.store.queries import LIVE, Archive
from daq.store.records import Run
from daq.store.rows import Row, each, fetched

SHUTDOWN, LEFT_OUT, REPROCESS = "shutdown", "left_out", "reprocess"
"""The names of entries that are no MQTT command."""

Item = dict[str, Any] | Damage
_C = t.commands.c
_ORDER = (_C.time, _C.boot_id, _C.seq)
_EVER = datetime(1, 1, 2, tzinfo=UTC)


def replies(archive: Archive, rig: str, limit: int) -> tuple[list[tuple[str, dict[str, Any]]], int]:
    """The latest accepted commands with their replies, the oldest first, and how many among them are damaged."""
    where = _C.accepted.is_not(False), _C.name != SHUTDOWN
    found = each(archive.database, _ORDER, {"rig": rig}, *where, size=min(limit, 1000), backwards=True)
    items = [(row["name"], row["reply"]) if isinstance(row, Row) else None for row in islice(found, limit)]
    return [item for item in reversed(items) if item], items.count(None)


def entries(
    archive: Archive,
    rig: str | None = None,
    run: Run | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
) -> Iterator[Item]:
    """The oldest first. A run's are all that its rig was sent from its start to its end, and its revisions."""
    rigs = [run.rig] if run else [rig] if rig else _rigs(archive)
    since = since or _EVER
    commands = [_commands(archive, name, run, since, until) for name in rigs]
    return heapq.merge(
        *commands,
        _revisions(archive, rig, run, since, until),
        key=lambda item: _EVER if isinstance(item, Damage) else item["time"],
    )


def _rigs(archive: Archive) -> list[str]:
    return [rig for (rig,) in fetched(archive.database, sa.select(_C.rig).distinct())]


def _commands(
    archive: Archive, rig: str, run: Run | None, since: datetime, until: datetime | None
) -> Iterator[Item]:
    where = [_C.time < until] if until else []
    if run:
        since = max(since, run.started_at)
    if run and run.ended_at:
        # A crashed run is dated by its last data, and its service may have taken a command after that.
        died = (run.reason or {}).get("code") == "service_died"
        where.append(
            (_C.time <= run.ended_at) | (_C.boot_id == run.boot_id) if died else _C.time <= run.ended_at
        )
    for row in each(archive.database, _ORDER, {"rig": rig}, *where, start=(since, "", -1)):
        if isinstance(row, Damage):
            yield row
            continue
        # The release stored only accepted commands, and neither their arguments nor their senders.
        sender, accepted = row["sender"] or {"claimed": {}, "known": {}}, row["accepted"] is not False
        yield _entry(row["time"], rig, row["name"], row["arguments"], sender, accepted, row["reply"])


def _revisions(
    archive: Archive, rig: str | None, run: Run | None, since: datetime, until: datetime | None
) -> Iterator[Item]:
    c = t.results.c
    where = [c.revision > LIVE, c.created_at >= since, *([c.created_at < until] if until else [])]
    match = {"run_id": run.run_id} if run else {}
    for row in each(archive.database, [c.created_at, c.run_id, c.revision], match, *where, size=20):
        if isinstance(row, Damage):
            yield row
        elif rig in (None, (document := row["document"])["rig"]):
            made = document.get("reprocessed") or {}
            claimed = {"user": row["made_by"], "host": made.get("host")}
            sender = {
                "claimed": {key: text for key, text in claimed.items() if text},
                "known": {"account": made["user"]} if made.get("user") else {},
            }
            reply = {"id": None, "ok": True, "run_id": row["run_id"], "revision": row["revision"]}
            arguments = {"why": row["why"]} if row["why"] else {}
            yield _entry(row["created_at"], document["rig"], REPROCESS, arguments, sender, True, reply)


def _entry(*values: Any) -> dict[str, Any]:
    return dict(zip(("time", "rig", "name", "arguments", "sender", "accepted", "reply"), values, strict=True))
