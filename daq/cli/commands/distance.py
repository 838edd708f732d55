"""`dmi distance`: the uncertainty of a distance on a multi-axis set-up."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from daq.cli.options import Columns, Json, Sheet, Units, Where
from daq.cli.terminal.text import print_json, print_notes, print_table, printable
from daq.errors import InputError

commands = typer.Typer()
_SHOWN = 8


@commands.command()
def distance(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A set-up (.toml), or a table of coordinates.")
    ],
    points_file: Annotated[
        Path | None,
        typer.Option("--points", metavar="TABLE", help="Coordinates, in place of the set-up's own."),
    ] = None,
    between: Annotated[
        list[str] | None, typer.Option(metavar="A:B", help="Only this distance. Repeat it for several.")
    ] = None,
    changes: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="What if this key were otherwise?")
    ] = None,
    trials: Annotated[int, typer.Option(min=100_000, max=2_000_000, help="Of the Monte Carlo.")] = 200_000,
    column: Columns = None,
    unit: Units = None,
    where: Where = None,
    sheet: Sheet = None,
    as_json: Json = False,
) -> None:
    """Print distances between points in two or three axes, with their uncertainties by GUM and by Monte Carlo."""
    from daq.budget.machine import machine_of, not_evaluated
    from daq.config.machine import Description
    from daq.config.overrides import overridden
    from daq.files.coordinates import read_coordinates
    from daq.files.tables.choices import Choices
    from daq.files.toml import read_toml, validate
    from daq.metrology.distance import evaluate
    from daq.metrology.vectorial import Distance

    choices = Choices.of(column, unit, where, sheet)
    described = file.suffix.lower() == ".toml"
    if points_file and not described:
        raise InputError("--points is only for a set-up in a .toml file")
    data, notes = read_toml(file) if described else {}, list[dict[str, str]]()
    if table := points_file if described else file:
        data.pop("distances", None)
        data["points"], notes = read_coordinates(table, choices)
    else:
        choices.require_none(f"{file} is a set-up")
    if between:
        if bad := [pair for pair in between if pair.count(":") != 1]:
            raise InputError(f"--between {bad[0]}: write the names of two points, as in A:B")
        data["distances"] = [pair.split(":") for pair in between]
    stated = validate(Description, overridden(data, changes or []), str(file))
    machine = machine_of(stated)
    distances = [Distance(machine, *pair) for pair in stated.pairs]
    if not all(any(one.u for one in each.inputs()) for each in distances):
        raise InputError(
            f"{file}: nothing in it has an uncertainty; give the points u_nm, or describe the set-up"
        )
    found = [evaluate(one, trials) for one in distances]
    document = {"distances": found, "not_evaluated": not_evaluated(stated), "notes": notes}
    (print_json if as_json else _print)(document)


def _print(document: Mapping[str, Any]) -> None:
    distances = document["distances"]
    headings = [
        "From",
        "To",
        "Distance, mm",
        "u, nm",
        "U (k = 2), nm",
        "Monte Carlo u",
        "its 95 %, nm",
        "Trust",
    ]
    print_table([headings, *map(_row, distances)], right=range(2, 7))
    if len(distances) == 1:
        _print_parts(distances[0])
    for one in distances:
        if one["trust"] != "both" or len(distances) == 1:
            print(printable(f"\n{one['from']} to {one['to']}: {one['advice']}"))
    if missing := document["not_evaluated"]:
        print(f"\nNOT EVALUATED, so each uncertainty is a lower bound: {', '.join(missing)}")
    print_notes(document["notes"])


def _row(one: Mapping[str, Any]) -> list[str]:
    check = one["monte_carlo"]
    decimals = 7 if max(one["u_nm"], check["u_nm"]) < 5 else 6
    return [
        one["from"],
        one["to"],
        f"{one['distance_mm']:.{decimals}f}",
        f"{one['u_nm']:.2f}",
        f"{one['U_nm']:.2f}" if one["trust"] == "both" else "-",
        f"{check['u_nm']:.2f}",
        "{:+.2f} to {:+.2f}".format(*check["interval_nm"]),
        "both" if one["trust"] == "both" else "Monte Carlo",
    ]


def _print_parts(one: Mapping[str, Any]) -> None:
    keys = ("value_nm", "u_nm", "monte_carlo_u_nm", "shift_nm")
    rows = [[part["name"], *(f"{part[key]:z.2f}" for key in keys)] for part in one["submodels"]]
    print()
    print_table(
        [["Submodel alone, nm", "correction", "u", "Monte Carlo u", "its shift"], *rows], right=range(1, 5)
    )
    if rows := [
        [line["name"], f"{line['u_nm']:.2f}", f"{line['share']:.0%}"] for line in one["contributions"]
    ]:
        print()
        print_table([["Largest inputs", "u, nm", "share"], *rows[:_SHOWN]], right=(1, 2))
