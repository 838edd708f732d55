"""Checks a whole database, and says what each damaged record costs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa

from daq.store.damage import Damage
from daq.store.database import Database, Malformed
from daq.store.inspection import inspect_database
from daq.store.schema import metadata

LISTED = 10_000
"""Further damage is only counted, so that memory stays bounded."""
_COSTS = {
    "": "Records may be out of reach, and further writing may spread the damage.",
    "runs": "The run cannot be opened.",
    "blocks": "Those raw samples are lost, the run's digest with them, and it may not reprocess. "
    "Its points and results stand.",
    "readings": "The run gives no report and cannot be reprocessed. Its points and results stand.",
    "datums": "The run cannot be reprocessed, and has no digest. Its points and results stand.",
    "points": "That revision gives no report and no export of points, and the run may not reprocess. "
    "Its result stands.",
    "results": "That revision cannot be opened. The other revisions stand.",
    "events": "The event is lost. If it is a run's, that run gives no report and cannot be reprocessed. "
    "Its points and results stand.",
    "commands": "The audit trail lacks this command. No run is affected.",
    "trend": "One reading of the idle rig is lost. No run is affected.",
    "checkpoints": "Nothing is lost. Resuming the run takes longer.",
    "holds": "No raw samples are pruned until `dmi database lift --damaged` has removed it.",
    "prunings": "The run's raw samples are called missing, and not pruned.",
    "tallies": "Nothing is lost, but a missing record of that run might go unnoticed.",
}
_AMCHECK = """
    SELECT quote_ident(nspname) FROM pg_extension JOIN pg_namespace n ON n.oid = extnamespace
    JOIN pg_proc p ON pronamespace = n.oid AND proname IN ('verify_heapam', 'bt_index_check')
    WHERE extname = 'amcheck' GROUP BY nspname
    HAVING count(DISTINCT proname) = 2 AND bool_and(has_function_privilege(p.oid, 'EXECUTE'))
"""


@dataclass(frozen=True)
class Finding:
    table: str | None
    """None if the fault is in the database's own structure."""
    run_id: str | None
    key: dict[str, Any]
    message: str
    cost: str

    @classmethod
    def of(cls, damage: Damage) -> "Finding":
        key = {name: one if isinstance(one, int) else str(one)[:100] for name, one in damage.key.items()}
        return cls(damage.table or None, damage.run_id, key, damage.message, _COSTS[damage.table])


@dataclass
class Findings:
    checked: int = 0
    unchecked: int = 0
    """Records from before checksums. They were read, and held against what else is stored."""
    structure_checked: bool = True
    damaged: int = 0
    damage: list[Finding] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return not self.damaged


def check(database: Database, on_damage: Callable[[Finding], None] = lambda _: None) -> Findings:
    """It opens the database, and changes nothing in it."""
    findings = Findings()
    for finding in map(Finding.of, _damage(database, findings)):
        findings.damaged += 1
        if len(findings.damage) < LISTED:
            findings.damage.append(finding)
        on_damage(finding)
    return findings


def _damage(database: Database, findings: Findings) -> Iterator[Damage]:
    inspection = inspect_database(database)
    try:
        database.prepare(create=False)
        yield from inspection
        if database.path is None:
            yield from _server_structure(database, findings)
    except Malformed as error:
        yield Damage("", None, {}, str(error).rstrip("."))
    findings.checked, findings.unchecked = inspection.checked, inspection.unchecked


def _server_structure(database: Database, findings: Findings) -> Iterator[Damage]:
    """PostgreSQL's own check is the extension amcheck. These two functions take no lock that a writer waits for."""
    with database.connect() as connection:
        schema = connection.scalar(sa.text(_AMCHECK))
        tables = sorted(set(sa.inspect(connection).get_table_names()) & set(metadata.tables))
    findings.structure_checked = schema is not None
    queries = (
        f"SELECT msg FROM {schema}.verify_heapam(CAST(:name AS regclass), check_toast => true) LIMIT 1",
        f"SELECT NULL FROM pg_index, {schema}.bt_index_check(indexrelid, true) "
        "WHERE indrelid = CAST(:name AS regclass) AND indisvalid AND indexrelid IN "
        "(SELECT c.oid FROM pg_class c JOIN pg_am a ON a.oid = relam WHERE amname = 'btree')",
    )
    for table in tables if schema else ():
        for query in queries:
            if fault := _fault(database, query, table):
                yield Damage("", None, {}, f"the structure of the table {table} is damaged ({fault})")


def _fault(database: Database, query: str, table: str) -> str | None:
    try:
        with database.connect() as connection:
            return next(filter(None, connection.scalars(sa.text(query), {"name": table}).all()), None)
    except Malformed as error:
        return " ".join(str(error.__cause__).split())
