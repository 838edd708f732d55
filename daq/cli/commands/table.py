"""`dmi table`: a compensation table for a controller."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from daq.cli.actions.controller_file import write_for_controller
from daq.cli.commands.stored import Source, as_file, opened
from daq.cli.options import Columns, DatabaseUrl, Json, Output, Revision, RigFile, Sheet, Where, locate
from daq.cli.terminal.text import note, print_json, print_table, printable, symbol_of
from daq.errors import InputError
from daq.files.tables.choices import Choices

if TYPE_CHECKING:
    from daq.config.rig import Stage

commands = typer.Typer()


@commands.command()
def table(
    source: Source,
    output: Output,
    format_name: Annotated[
        str,
        typer.Option("--format", metavar="NAME", help="csv, linuxcnc-0, linuxcnc-1, siemens or beckhoff."),
    ] = "csv",
    mode: Annotated[
        Literal["directions", "mean"] | None,
        typer.Option(
            help="Each direction, or their mean and one reversal. [default: directions, if possible]"
        ),
    ] = None,
    spacing_mm: Annotated[
        float | None, typer.Option(help="Between rows. [default: a row per target]")
    ] = None,
    reference_mm: Annotated[
        float | None,
        typer.Option(help="The target where the table is zero. [default: 0, or the end nearest to it]"),
    ] = None,
    machine_zero_mm: Annotated[
        float | None, typer.Option(help="The machine position of the targets' zero, such as the work offset.")
    ] = None,
    max_rows: Annotated[int | None, typer.Option(min=2, help="What the controller has room for.")] = None,
    max_correction_um: Annotated[float, typer.Option(min=0, help="The most that it accepts.")] = 1000.0,
    unit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="nm|um|mm|inch|HEADING=UNIT",
            help="Of the table that is written, or with a heading, of a column that is read. "
            "[default: um in CSV; for LinuxCNC the run's machine's, or mm]",
        ),
    ] = None,
    sign: Annotated[
        Literal["correction", "error"] | None,
        typer.Option(help="CSV: target minus actual, or the opposite. [default: correction]"),
    ] = None,
    values: Annotated[
        Literal["absolute", "incremental"] | None, typer.Option(help="CSV. [default: absolute]")
    ] = None,
    axis: Annotated[str | None, typer.Option(help="[default: X1 for Siemens, 1 for Beckhoff]")] = None,
    rig_file: RigFile = None,
    database: DatabaseUrl = None,
    revision: Revision = None,
    as_json: Json = False,
    column: Columns = None,
    where: Where = None,
    sheet: Sheet = None,
) -> None:
    """Write a compensation table from a run or a file of points."""
    from daq.exports.table_file import Request, table_file
    from daq.exports.table_formats import Style
    from daq.files.point_formats.point_table import NOTES_ON_READING

    choices = Choices.of(column, [one for one in unit or () if "=" in one], where, sheet)
    path, written_in = as_file(source, revision, choices), _written_unit(unit or ())
    result, stage = _measured(path or source, rig_file, None, database, revision, choices)
    style = Style(written_in, sign, values, axis)
    request = Request(
        format_name, mode, spacing_mm, reference_mm, max_rows, max_correction_um, style, machine_zero_mm
    )
    text, document = table_file(result, request, stage)
    write_for_controller(output, text, "table", path)
    if as_json:
        print_json({"file": str(output), **document})
    else:
        _print_summary(output, document)
    for warning in document["warnings"]:
        note(f"WARNING: {warning}")
    for one in result["notes"] if path else ():
        if one["code"] in NOTES_ON_READING:
            note(one["message"])


def _written_unit(units: Sequence[str]) -> Literal["nm", "um", "mm", "inch"] | None:
    """The last that names no heading."""
    match [one for one in units if "=" not in one][-1:]:
        case []:
            return None
        case ["nm" | "um" | "mm" | "inch" as unit]:
            return unit
        case other:
            raise InputError(f"--unit: {other[0]!r} is not one of nm, um, mm and inch, nor HEADING=UNIT")


def result_of(source: Path | str, rig_file: Path | None, name: str | None) -> dict[str, Any]:
    """Of a file of points, or of the run with this id."""
    return _measured(source, rig_file, name, None, None)[0]


def _measured(
    source: Path | str,
    rig_file: Path | None,
    name: str | None,
    database: str | None,
    revision: int | None,
    choices: Choices | None = None,
) -> tuple[dict[str, Any], "Stage | None"]:
    """The result, and a run's stage as it was set up then."""
    from daq.config.rig import Stage

    if isinstance(source, Path):
        from daq.files.points_result import evaluate_file

        return evaluate_file(source, choices)[0], None
    with opened(locate(rig_file, name, database), source, revision) as (_, stored):
        return stored.result, None if stored.run.imported else Stage.model_validate(
            stored.run.config["stage"]
        )


def _print_summary(output: Path, made: dict[str, Any]) -> None:
    first, last = made["range_mm"]
    print(printable(f"Wrote {output} from {made['source']}"))
    print(f"{made['rows']} rows from {first:.10g} to {last:.10g} mm, zero at {made['reference_mm']:.10g} mm")
    if made["machine_zero_mm"] is not None:
        print(f"These are machine positions: the targets' zero is at {made['machine_zero_mm']:z.10g} mm")
    print(f"Convention: {made['convention']}")
    print(f"Largest correction: {made['largest_correction_nm']:.1f} nm")
    if made["reversal_nm"] is not None:
        print(f"Mean reversal, up minus down: {made['reversal_nm']:z.1f} nm")
    rows = [
        [symbol_of(key), f"{value:z.1f}", f"{made['predicted'][key]:z.1f}"]
        for key, value in made["without_table"].items()
    ]
    print()
    print_table([["in nm", "without a table", "predicted residual"], *rows], right=(1, 2))
    print("\nThe prediction holds at the measured targets, and leaves out scatter and drift.")
    if made["scatter_nm"] is not None:
        print(f"Scatter leaves each measured mean uncertain by {made['scatter_nm']:.1f} nm (s/sqrt(n)).")
    for text in made["notes"]:
        print(printable(f"Note: {text}"))
