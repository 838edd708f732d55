"""`dmi import`: keeps a test that another system measured."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from daq.cli import file_options as of_file
from daq.cli.options import Columns, DatabaseUrl, Json, RigFile, Sheet, Units, Where, locate
from daq.cli.terminal import text

commands = typer.Typer()


@commands.command("import")
def import_file(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file of points, or a capture.")],
    rig_file: RigFile = None,
    database: DatabaseUrl = None,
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
    """Keep a test from another system's file in the database, marked as imported."""
    from daq.cli.terminal.result import print_result
    from daq.imports.evaluating import evaluate
    from daq.imports.keeping import keep, same_file
    from daq.mqtt.sender import this_program
    from daq.store.database import Database
    from daq.store.queries import Archive

    settings = locate(rig_file, None, database).site.database
    evaluated = evaluate(file, of_file.request_of(context.params))
    with closing(Database(settings)) as opened:
        opened.prepare(create=True)
        document = keep(archive := Archive(opened), file, evaluated, this_program())
        earlier = same_file(archive, document)
    print_result(document, as_json)
    text.note(f"\nKept in {opened.name} as run {document['run_id']}.")
    if earlier:
        text.note(f"The same file was imported before, as {', '.join(earlier)}.")
