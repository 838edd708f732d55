"""`dmi database`: check, back up and prune the database, and hold runs against pruning."""

import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli.options import DatabaseUrl, Json, Place, RigFile, RigName, locate, require_between
from daq.cli.terminal.text import note, print_json, print_table, printable
from daq.errors import DmiError, InputError
from daq.priority import give_way

if TYPE_CHECKING:
    from daq.store.database import Database

commands = typer.Typer()
group = typer.Typer(help="Check, back up or prune the database.", no_args_is_help=True)
commands.add_typer(group, name="database")

_RUN = "A run id, or `last`."


class Prunable(StrEnum):
    SAMPLES = "samples"
    TREND = "trend"


@contextmanager
def _unopened(place: Place) -> Iterator["Database"]:
    from daq.store.database import Database

    with closing(Database(place.site.database)) as database, _naming_a_full_disk(database):
        yield database


@contextmanager
def _naming_a_full_disk(database: "Database") -> Iterator[None]:
    """SQLite needs files beside its own even to read, and calls their lack an I/O error."""
    from daq.store.database import DatabaseError

    try:
        yield
    except DatabaseError as error:
        if database.path and shutil.disk_usage(database.path.parent).free < 1e6:
            raise DmiError(
                f"{error}. Its disk is full: first free 15 MB there, but delete no -wal file"
            ) from None
        raise


@group.command()
def check(rig_file: RigFile = None, database: DatabaseUrl = None, as_json: Json = False) -> None:
    """Read every record, and name those that are damaged."""
    from dataclasses import asdict

    from daq.cli.terminal.upkeep import print_finding, print_findings
    from daq.upkeep.check import check as examine

    give_way()
    with _unopened(locate(rig_file, None, database)) as store:
        findings = examine(store) if as_json else examine(store, print_finding)
    if as_json:
        print_json({"database": store.name, "ok": findings.ok, **asdict(findings)})
    else:
        print_findings(findings, f"Database {store.name}")
    raise typer.Exit(0 if findings.ok else 1)


@group.command()
def backup(
    file: Annotated[Path | None, typer.Argument(metavar="FILE", help="The file to write.")] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="The same.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace FILE if it is there.")] = False,
    rig_file: RigFile = None,
    database: DatabaseUrl = None,
    as_json: Json = False,
) -> None:
    """Copy the database to a file, and check the copy. A run may go on meanwhile."""
    from daq.cli.actions.backup import back_up_and_tell

    if (path := file or output) is None or (file and output):
        raise InputError("name one file to write, as in `dmi database backup /media/backups/dmi-monday.db`")
    give_way()
    with _unopened(locate(rig_file, None, database)) as store:
        back_up_and_tell(store, path, overwrite, as_json)


@group.command()
def prune(
    what: Annotated[Prunable, typer.Option(help="Runs' raw samples, or the idle trend.")] = Prunable.SAMPLES,
    older_than_days: Annotated[
        float | None, typer.Option(metavar="DAYS", help="Only what ended more than this long ago.")
    ] = None,
    run_ids: Annotated[
        list[str] | None, typer.Option("--run", metavar="RUN", help="Only this run. May be repeated.")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Remove it. This cannot be undone.")] = False,
    rig_file: RigFile = None,
    name: RigName = None,
    database: DatabaseUrl = None,
    as_json: Json = False,
) -> None:
    """Show which old raw samples or trend could go. Only --yes removes them."""
    from daq.cli.actions import prune as action
    from daq.store.queries import Archive

    require_between(0, 36_500, older_than_days=older_than_days)
    if run_ids and what is Prunable.TREND:
        raise InputError("--run: the trend belongs to no run")
    if yes and older_than_days is None and not run_ids:
        raise InputError("--yes: say what is to go, with --older-than-days or --run")
    place = locate(rig_file, name, database)
    request = action.Request(place.name, older_than_days, run_ids or [], yes, as_json)
    # It does not give way to other programs, since the service may be waiting for its transaction.
    with _unopened(place) as store:
        store.prepare(create=False)
        if yes:
            store.upgrade()
        (action.trend if what is Prunable.TREND else action.samples)(Archive(store), request)


@group.command()
def hold(
    run_id: Annotated[str, typer.Argument(metavar="RUN", help=_RUN)],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why.")] = "put by hand",
    rig_file: RigFile = None,
    database: DatabaseUrl = None,
) -> None:
    """Keep a run's raw samples from being pruned."""
    from daq.runs.stored import find_run
    from daq.store.queries import open_archive
    from daq.upkeep.holds import put_hold

    place = locate(rig_file, None, database)
    with open_archive(place.site.database) as archive:
        archive.database.upgrade()
        run_id = find_run(archive, run_id, place.name).run_id
        if warning := put_hold(archive.database, run_id, reason):
            raise DmiError(f"the hold is noted, but {warning}")
    print(printable(f"Run {run_id} is held: {reason.strip()}"))


@group.command()
def holds(rig_file: RigFile = None, database: DatabaseUrl = None, as_json: Json = False) -> None:
    """List the holds."""
    from daq.clock import iso
    from daq.store.queries import open_archive
    from daq.upkeep.holds import all_holds

    with open_archive(locate(rig_file, None, database).site.database) as archive:
        whole, damaged = all_holds(archive.database)
    listed = [{"run_id": one.run_id, "time": iso(one.time), "reason": one.reason} for one in whole]
    if as_json:
        print_json(listed)
    else:
        print_table([("run_id", "time", "reason"), *(list(one.values()) for one in listed)])
    if damaged:
        note(f"WARNING: damaged holds are left out ({damaged}); `dmi database check` names them")


@group.command()
def lift(
    run_id: Annotated[str | None, typer.Argument(metavar="RUN", help=_RUN)] = None,
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="Which, if it has several.")] = None,
    every: Annotated[bool, typer.Option("--all", help="Every hold of the run.")] = False,
    damaged: Annotated[bool, typer.Option("--damaged", help="In place of RUN: the damaged holds.")] = False,
    rig_file: RigFile = None,
    database: DatabaseUrl = None,
) -> None:
    """Lift a hold, so that the run can be pruned."""
    from daq.runs.stored import LAST, find_run
    from daq.store.queries import open_archive
    from daq.upkeep.holds import lift_damaged, lift_holds

    if (run_id is None) != damaged:
        raise InputError("give either a run or --damaged")
    place = locate(rig_file, None, database)
    with open_archive(place.site.database) as archive:
        archive.database.upgrade()
        if run_id is None:
            print(f"Damaged holds removed: {lift_damaged(archive.database)}")
            return
        run_id = find_run(archive, LAST, place.name).run_id if run_id == LAST else run_id
        for one in lift_holds(archive.database, run_id, reason, every):
            print(printable(f"Lifted from run {run_id}: {one.reason}"))
