"""Flips single bits in a stored database or its spool, and judges all that can then be read.

`python -m tests.store.flips database|spool|service COUNT [SEED]` prints the counts that docs/storage.md gives.
"""

import asyncio
import logging
import random
import re
import sqlite3
import struct
import sys
from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from daq.config.site import DatabaseSettings
from daq.errors import DmiError
from daq.exports.files import write_export
from daq.exports.tables import Selection
from daq.mqtt.messages import State
from daq.runs.replay import replay
from daq.runs.reprocess import reprocess
from daq.runs.stored import find_run, load_run
from daq.simulation import run_virtually
from daq.store import database as database_module
from daq.store.applying import apply, apply_what_fits
from daq.store.damage import Damage, Damaged
from daq.store.database import Database
from daq.store.digest import raw_digest
from daq.store.inspection import inspect_database
from daq.store.overview import overview
from daq.store.queries import open_archive
from daq.store.rows import whole
from daq.store.spool import Spool
from tests.support.lab import open_lab

PLAN = {"targets_mm": [1, 2], "cycles": 1}
PAGE = 4096
_THOROUGH_EVERY = 10
SAME, NAMED = "the same numbers", "a named error"


@dataclass(frozen=True)
class Stored:
    """Two runs, of which the first has been reprocessed."""

    run_ids: list
    database: bytes
    batches: list
    """All that the service wrote, as it would have passed through a spool."""


@cache
def stored():
    batches = []

    def noted(connection, batch):
        batches.append(batch)
        apply(connection, batch)

    async def measure(folder):
        async with open_lab(folder) as lab:
            run_ids = [(await lab.client.run(PLAN)).run_id for _ in range(2)]
            with lab.archive() as archive:
                reprocess(archive, run_ids[0])
        return run_ids

    with TemporaryDirectory() as folder, patch.object(database_module, "apply", noted):
        return Stored(run_virtually(measure(Path(folder))), Path(folder, "dmi.db").read_bytes(), batches)


def flipped(data, rng):
    """A third of the flips each: anywhere in use, in the head of a page, and in the head of a record."""
    while True:
        page, aim = PAGE * rng.randrange(len(data) // PAGE), rng.randrange(3)
        head = page or 100
        at = page + rng.randrange(PAGE if aim == 0 else head - page + 24)
        if (
            aim == 2
            and data[head] in (2, 5, 10, 13)
            and (cells := struct.unpack_from(">H", data, head + 3)[0])
        ):
            pointer = head + (12 if data[head] < 10 else 8) + 2 * rng.randrange(cells)
            at = page + min(struct.unpack_from(">H", data, pointer)[0] + rng.randrange(48), PAGE - 1)
        if any(data[max(at - 8, 0) : at + 8]):
            bit = rng.randrange(8)
            return data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :], f"bit {bit} of byte {at}"


def readers(archive, run_id, folder, thorough):
    """What a user can get out of a run. Without `thorough`, less what only formats the same values again."""
    opened = cache(lambda: load_run(archive, archive.run(run_id)))

    def export(what, *selection):
        write_export(archive, opened(), what, path := folder / "export.csv", Selection(*selection))
        return path.read_bytes()

    quick = {
        "run": lambda: archive.run(run_id),
        "result": lambda: (opened().revision, opened().result, opened().rig),
        "points": lambda: list(opened().points()),
        "events": lambda: archive.events(run_id),
        "raw data": lambda: (raw_digest(archive, run_id), archive.extent(run_id)),
        "overview": lambda: list(overview(archive, run_id, 3)),
        "range": partial(export, "samples", 0.7, 0.9),
        "replay": lambda: replay(archive, run_id, opened().rig),
    }
    slow = {f"{what}.csv": partial(export, what) for what in ("points", "samples", "overview", "environment")}
    return quick | (slow | {"reprocess": lambda: reprocess(archive, run_id)} if thorough else {})


def read(settings, folder, thorough=False):
    """Each reader's value or its error, and what the check finds. Any other exception fails the test."""
    try:
        with open_archive(settings) as archive:
            found = list(inspect_database(archive.database))
            all_readers = {
                "runs": lambda: list(whole(archive.listing("sim"))),
                "last": lambda: find_run(archive, "last", "sim"),
            }
            for k, run_id in enumerate(stored().run_ids):
                all_readers |= {
                    (k, name): one for name, one in readers(archive, run_id, folder, thorough).items()
                }
            return {name: _tried(reader) for name, reader in all_readers.items()}, found
    except DmiError as error:
        return {"open": error}, [Damage("", None, {}, str(error))]


def _tried(reader):
    try:
        return reader()
    except DmiError as error:
        return error


def judged(truth, values, found, flip):
    errors = {name: value for name, value in values.items() if isinstance(value, DmiError)}
    wrong = [name for name, value in values.items() if name not in errors and value != truth[name]]
    assert not wrong, f"{flip} changed {wrong}"
    for name, error in errors.items():
        assert re.search("damaged|missing|not all stored", str(error)), f"{flip}: {name} says {error}"
    assert found or not errors, f"{flip}: the check finds nothing, and yet {errors}"
    return NAMED if errors else SAME


def from_file(data, thorough=False):
    with TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("dmi.db").write_bytes(data)
        return read(DatabaseSettings(folder=folder), folder, thorough)


def flip_database(count, seed, thorough=False):
    rng, (truth, found) = random.Random(seed), from_file(stored().database, thorough)
    assert (found, [one for one in truth.values() if isinstance(one, DmiError)]) == ([], [])
    for k in range(count):
        data, flip = flipped(stored().database, rng)
        yield judged(truth, *from_file(data, thorough and k % _THOROUGH_EVERY == 0), flip)


@cache
def _spool_and_empty_database():
    with TemporaryDirectory() as name:
        with closing(Spool(path := Path(name, "spool.db"))) as spool:
            for batch in stored().batches:
                spool.append(batch)
        with closing(Database(DatabaseSettings(folder=Path(name)))) as database:
            database.prepare(create=True)
        return path.read_bytes(), database.path.read_bytes()


def from_spool(data, thorough=False):
    """Ships it as the service does, but into SQLite. Also returns the alarms."""
    with TemporaryDirectory() as name:
        folder, alarms = Path(name), []
        (folder / "spool.db").write_bytes(data)
        (folder / "dmi.db").write_bytes(_spool_and_empty_database()[1])
        with (
            closing(Database(settings := DatabaseSettings(folder=folder))) as database,
            database.engine.connect() as connection,
            closing(Spool(folder / "spool.db", alarms.append)) as spool,
        ):
            spool.append(stored().batches[0])  # it must still take new writes
            while spool.size:
                mark, batch, damaged = spool.oldest()
                alarms += damaged + apply_what_fits(connection, batch)
                if mark:
                    spool.drop(mark, damaged)
        return *read(settings, folder, thorough), alarms


def flip_spool(count, seed, thorough=False):
    rng, whole_spool = random.Random(seed), _spool_and_empty_database()[0]
    truth, found, alarms = from_spool(whole_spool, thorough)
    assert (found, alarms, [one for one in truth.values() if isinstance(one, DmiError)]) == ([], [], [])
    for k in range(count):
        data, flip = flipped(whole_spool, rng)
        try:
            values, found, alarms = from_spool(data, thorough and k % _THOROUGH_EVERY == 0)
        except DmiError as error:
            if "move it away" not in str(error):
                raise
            yield "a refusal that says what to do"
            continue
        yield judged_shipment(truth, values, found, alarms, flip)


def judged_shipment(truth, values, found, alarms, flip):
    """With a whole batch, the end of a run or its last events may be lost. No run that has ended may differ."""
    ended = [k for k in range(2) if values[k, "run"] == truth[k, "run"]]
    kept = {
        name: value
        for name, value in values.items()
        if value == truth[name] or isinstance(value, Damaged) or _is_final(name, ended)
    }
    verdict = judged(truth, kept, found or alarms, flip)
    assert alarms or (verdict, kept) == (SAME, values), f"{flip} cost a record, and raised no alarm"
    return verdict if kept == values else "an alarm, and a run lacks its end"


def _is_final(name, ended):
    return isinstance(name, tuple) and name[1] != "events" and name[0] in ended


def flip_under_service(count, seed):
    """The service must start and store a run that reads whole, or else say what to do with the file."""

    async def measure(folder):
        async with open_lab(folder) as lab:
            try:
                run_id = await lab.client.start(PLAN)
                await lab.client.result(run_id)
            except (DmiError, TimeoutError):
                run_id = None
            await asyncio.sleep(1)
            if (alarms := lab.heard.of(State)[-1].alarms) or not run_id:
                raise DmiError(str(alarms))
            with lab.archive() as archive:
                assert len(archive.points(run_id)) == len(replay(archive, run_id, lab.rig)) == 4

    rng = random.Random(seed)
    for _ in range(count):
        data, flip = flipped(stored().database, rng)
        with TemporaryDirectory() as name:
            Path(name, "dmi.db").write_bytes(data)
            try:
                run_virtually(measure(Path(name)), seed=1)
                yield "a new run was stored"
            except DmiError as error:
                yield "it says what to do" if "move the file away" in str(error) else f"{flip}: {error}"


if __name__ == "__main__":
    logging.disable()
    database_module.SYNCHRONOUS = "OFF"
    what, count, seed = sys.argv[1], int(sys.argv[2]), int([*sys.argv, 0][3])
    trials = {
        "database": partial(flip_database, thorough=True),
        "spool": partial(flip_spool, thorough=True),
        "service": flip_under_service,
    }
    print(f"SQLite {sqlite3.sqlite_version}:", dict(Counter(trials[what](count, seed))))
