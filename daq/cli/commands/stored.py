"""`dmi runs`, `analyze`, `report`, `export`, `reprocess` and `audit`: they read the database or a file of points."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli import file_options as of_file
from daq.cli.actions.certificate_fields import Fields, given_fields, write_certificate
from daq.cli.options import (
    Columns,
    DatabaseUrl,
    Json,
    Output,
    Place,
    Revision,
    RigFile,
    RigName,
    Sheet,
    Units,
    Where,
    locate,
)
from daq.cli.terminal import text
from daq.cli.terminal.text import print_json, print_table
from daq.errors import InputError
from daq.files.tables.choices import Choices

if TYPE_CHECKING:
    from daq.runs.stored import StoredRun
    from daq.store.queries import Archive

commands = typer.Typer()

Source = Annotated[str, typer.Argument(metavar="SOURCE", help="A run id, `last`, or a file.")]
RunId = Annotated[str, typer.Argument(metavar="RUN", help="A run id, or `last`.")]


def as_file(source: str, revision: int | None = None, choices: Choices | None = None) -> Path | None:
    """A run id has no dot and no folder."""
    path = Path(source)
    if not (path.suffix or path.name != source or path.is_file()):
        (choices or Choices()).require_none(f"{source} is a stored run")
        return None
    if revision is not None:
        raise InputError(f"--revision: {source} is a file, and only a stored run has revisions")
    return path


@contextmanager
def opened(place: Place, run_id: str, revision: int | None) -> Iterator[tuple["Archive", "StoredRun"]]:
    from daq.runs.stored import find_run, load_run
    from daq.store.queries import open_archive

    with open_archive(place.site.database) as archive:
        yield archive, load_run(archive, find_run(archive, run_id, place.name), revision)


def require_suffix(path: Path, *suffixes: str) -> str:
    if (suffix := path.suffix.lower()) not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}")
    return suffix


@commands.command()
def runs(
    rig_file: RigFile = None,
    name: RigName = None,
    database: DatabaseUrl = None,
    limit: Annotated[int | None, typer.Option(min=1, help="At most this many.")] = None,
    as_json: Json = False,
) -> None:
    """List the stored runs, the newest first."""
    from daq.runs.result import summary
    from daq.store.queries import open_archive

    with open_archive(locate(rig_file, name, database).site.database) as archive:
        found = archive.runs(name, limit)
    texts = ("operator", "stage_name", "stage_serial", "note")
    listed = [summary(run) | {key: run.plan.get(key, "") for key in texts} for run in found]
    if as_json:
        print_json(listed)
    else:
        keys = ("run_id", "rig", "kind", "started_at", "outcome", "stage_name")
        print_table([keys, *([run[key] for key in keys] for run in listed)])


@commands.command()
def analyze(
    context: typer.Context,
    source: Source,
    rig_file: RigFile = None,
    database: DatabaseUrl = None,
    revision: Revision = None,
    as_json: Json = False,
    kind: of_file.KindOfFile = None,
    item: of_file.Item = None,
    serial: of_file.Serial = None,
    date: of_file.Day = None,
    customer: of_file.Customer = None,
    operator: of_file.Operator = None,
    note: of_file.Note = None,
    limit: of_file.Limit = None,
    uncertainty: of_file.Expanded = None,
    accept_short_test: of_file.Short = False,
    column: Columns = None,
    unit: Units = None,
    where: Where = None,
    sheet: Sheet = None,
) -> None:
    """Print the result of a run or of another system's file."""
    from daq.cli.terminal.result import print_result

    choices = Choices.of(column, unit, where, sheet)
    if path := as_file(source, revision, choices):
        from daq.imports.evaluating import evaluate

        print_result(evaluate(path, of_file.request_of(context.params)).document, as_json)
    else:
        of_file.require_none(context.params, source)
        with opened(locate(rig_file, None, database), source, revision) as (_, stored):
            print_result(stored.result, as_json)


@commands.command()
def report(
    context: typer.Context,
    source: Source,
    output: Output,
    rig_file: RigFile = None,
    database: DatabaseUrl = None,
    revision: Revision = None,
    fields: Fields = None,
    kind: of_file.KindOfFile = None,
    item: of_file.Item = None,
    serial: of_file.Serial = None,
    date: of_file.Day = None,
    customer: of_file.Customer = None,
    operator: of_file.Operator = None,
    note: of_file.Note = None,
    limit: of_file.Limit = None,
    uncertainty: of_file.Expanded = None,
    accept_short_test: of_file.Short = False,
    column: Columns = None,
    unit: Units = None,
    where: Where = None,
    sheet: Sheet = None,
) -> None:
    """Write the report of a run or of another system's file, as .html, .pdf or .xml (a digital certificate)."""
    from daq.reports.files import SUFFIXES, save_report
    from daq.reports.sources import NO_DIGEST, report_of_file, report_of_run

    suffix, answers = require_suffix(output, *SUFFIXES), given_fields(fields, output)
    place, choices = locate(rig_file, None, database), Choices.of(column, unit, where, sheet)
    if path := as_file(source, revision, choices):
        model = report_of_file(path, place.site.lab, of_file.request_of(context.params))
    else:
        of_file.require_none(context.params, source)
        with opened(place, source, revision) as (archive, stored):
            model = report_of_run(archive, stored, place.site.lab)
    if suffix == ".xml":
        write_certificate(model, answers, output, place.site.database, maybe_a_copy=bool(database))
    else:
        save_report(model, output)
    if model.digest and model.digest.startswith(NO_DIGEST):
        text.note(f"WARNING: it has no digest of the raw data, because{model.digest.removeprefix(NO_DIGEST)}")
    print(f"Wrote {output}")


@commands.command()
def export(
    run_id: RunId,
    output: Output,
    what: Annotated[str, typer.Option(metavar="points|samples|overview|environment")] = "points",
    from_s: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Only samples from this time of the run on.")
    ] = None,
    to_s: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Only samples before this time of the run.")
    ] = None,
    bins: Annotated[int | None, typer.Option(metavar="N", help="Of an overview. [default: 1000]")] = None,
    rig_file: RigFile = None,
    database: DatabaseUrl = None,
    revision: Revision = None,
) -> None:
    """Write a run's points, raw samples, their overview or sensor readings to a .csv or .h5 file."""
    from daq.exports.files import check_export, write_export
    from daq.exports.tables import Selection

    selection = Selection(from_s, to_s, bins)
    check_export(what, output, selection)
    with opened(locate(rig_file, None, database), run_id, revision) as (archive, stored):
        write_export(archive, stored, what, output, selection)
    print(f"Wrote {output}")


@commands.command()
def reprocess(
    run_id: RunId,
    rig_file: Annotated[
        Path | None,
        typer.Option("--rig", metavar="RIG.toml", help="The settings to use. [default: those of the run]"),
    ] = None,
    database: DatabaseUrl = None,
    by: Annotated[
        str | None, typer.Option(metavar="NAME", help="Who does it. [default: your login name]")
    ] = None,
    why: Annotated[str | None, typer.Option(metavar="TEXT", help="The reason, for the report.")] = None,
    as_json: Json = False,
) -> None:
    """Compute a run again from its raw data, as a new revision."""
    from daq.cli.terminal.result import print_result
    from daq.config.load import load_rig
    from daq.mqtt.sender import this_program
    from daq.runs.reprocess import Author
    from daq.runs.reprocess import reprocess as compute

    author = Author.of(by, why, this_program())
    rig = load_rig(rig_file)[0] if rig_file else None
    with opened(locate(rig_file, None, database), run_id, None) as (archive, stored):
        print_result(compute(archive, stored.run.run_id, rig, author), as_json)


@commands.command()
def audit(
    run_id: Annotated[
        str | None, typer.Argument(metavar="[RUN]", help="A run id, or `last`. [default: the whole trail]")
    ] = None,
    since: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="From this day or time on, in UTC unless it has an offset."),
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Only before this day or time.")] = None,
    rig_file: RigFile = None,
    name: RigName = None,
    database: DatabaseUrl = None,
    as_json: Json = False,
) -> None:
    """List who asked for what and what was answered, the oldest first."""
    from daq.cli.actions.trail import moment, print_trail
    from daq.runs.stored import find_run
    from daq.store import trail
    from daq.store.queries import open_archive

    start, end = moment(since, "--since"), moment(until, "--until")
    if start and end and end <= start:
        raise InputError(f"--until: {until} is not after --since, {since}")
    place = locate(rig_file, name, database)
    with open_archive(place.site.database) as archive:
        run = None if run_id is None else find_run(archive, run_id, place.name)
        print_trail(trail.entries(archive, name, run, start, end), as_json)
