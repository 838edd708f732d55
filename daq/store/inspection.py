"""Reads a whole database, in flat memory, and names what is damaged or missing in it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import sqlalchemy as sa

from daq.store import schema as t
from daq.store.applying import key_of
from daq.store.blocks import block_of
from daq.store.damage import Damage
from daq.store.database import Database, Malformed
from daq.store.outlines import Outlines
from daq.store.records import Block
from daq.store.rows import Row, each, fetched, missing, some

__all__ = ["Damage", "Inspection", "inspect_database", "reads_back"]

_PAGES = {"blocks": 16, "results": 16, "checkpoints": 16, "runs": 100}
_FAULTS_OF_THE_FILE = 20


class Inspection:
    """Iterate over it once. The counts grow as it goes."""

    def __init__(self, database: Database) -> None:
        self.checked = 0
        """Records that were held against their checksums, the damaged ones included."""
        self.unchecked = 0
        """Records of an earlier schema, which have none. They were read, and blocks were decoded."""
        self._database = database

    def __iter__(self) -> Iterator[Damage]:
        for table in t.metadata.tables.values():
            yield from self._records(table)
        for part in each(self._database, [t.tallies.c[name] for name in key_of(t.tallies)], {}):
            if isinstance(part, Row) and (damage := self._lacking(part)):
                yield damage
        if self._database.path:
            yield from self._structure()

    def _records(self, table: sa.Table) -> Iterator[Damage]:
        before: dict[str, Block] = {}
        order = [table.c[name] for name in key_of(table)]
        for item in each(self._database, order, {}, size=_PAGES.get(table.name, 1000)):
            old = isinstance(item, Row) and not item.checked
            self.checked += not old
            self.unchecked += old
            if isinstance(item, Damage):
                yield item
            elif old and table is t.blocks:
                block = block_of(item, before.get(item["run_id"]))
                before = {item["run_id"]: block} if isinstance(block, Block) else {}
                if isinstance(block, Damage):
                    yield block

    def _lacking(self, part: Row) -> Damage | None:
        table, run = t.metadata.tables[part["counted"]], {"run_id": part["run_id"]}
        query = sa.select(sa.func.count()).select_from(table).where(*_counted_by(part))
        try:
            found = fetched(self._database, query)[0][0]
        except Malformed:
            found = 0
        if found < part["records"]:
            damage = missing(part, found)
        elif table is t.blocks and not Outlines(self._database, part["run_id"]).indexed(part):
            numbers = f"from sample {part['first_key']} to {part['last_key']}"
            damage = Damage.among("blocks", run, f"the outline of the blocks{{of_run}} {numbers} is damaged")
        else:
            return None
        if table is t.blocks and some(self._database, t.prunings, run):
            return None
        return replace(damage, key={"first_key": part["first_key"], **damage.key})

    def _structure(self) -> Iterator[Damage]:
        """SQLite holds its indexes against its tables, and so finds what no tally counts."""
        try:
            faults = fetched(self._database, sa.text(f"PRAGMA integrity_check({_FAULTS_OF_THE_FILE})"))
            lines = [line for (text,) in faults for line in text.splitlines() if not line.startswith("***")]
        except Malformed:
            lines = ["SQLite cannot finish its own check"]
        if lines != ["ok"]:
            yield Damage("", None, {}, f"the structure of the file is damaged ({ascii(lines[0])[1:-1]})")


def reads_back(database: Database, run_id: str) -> bool:
    """Whether the latest of what was written for a run is there. A damaged file can take rows and mislay them."""
    for part in database.tallies.of_run(run_id):
        table = t.metadata.tables[part["counted"]]
        wanted = min(part["records"], _PAGES.get(table.name, 1000))
        newest = [table.c[key_of(table)[-1]].desc()]
        found = some(database, table, {}, *_counted_by(part), order=newest, limit=wanted)
        if sum(isinstance(item, Row) for item in found) < wanted:
            return False
    return True


def _counted_by(part: Mapping[str, Any]) -> Iterator[sa.ColumnElement[bool]]:
    table = t.metadata.tables[part["counted"]]
    within, key = table.info["tally"]
    yield table.c.run_id == part["run_id"]
    if within:
        yield table.c[within] == (int(part["series"]) if within == "revision" else part["series"])
    if key:
        yield table.c[key].between(part["first_key"], part["last_key"])


def inspect_database(database: Database) -> Inspection:
    """It changes nothing, and is safe beside a run. The database must have been prepared."""
    return Inspection(database)
