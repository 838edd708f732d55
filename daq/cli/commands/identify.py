"""`dmi identify`: fits the loop's thermal growth to a drift test."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from daq.cli.commands.stored import RunId, opened
from daq.cli.options import DatabaseUrl, Json, Revision, locate
from daq.cli.terminal.text import print_json
from daq.files.toml_text import toml_table

commands = typer.Typer()


@commands.command()
def identify(
    run_id: RunId,
    rig_file: Annotated[
        Path | None,
        typer.Option("--rig", metavar="RIG.toml", help="The loop to fit. [default: that of the run]"),
    ] = None,
    database: DatabaseUrl = None,
    revision: Revision = None,
    as_json: Json = False,
) -> None:
    """Fit the coefficients and lags of the loop and the scale to a drift test, and print them for rig.toml."""
    from daq.config.load import load_rig
    from daq.kinds.drift.identification import identification, with_loop_of

    with opened(locate(rig_file, None, database), run_id, revision) as (_, stored):
        rig = with_loop_of(load_rig(rig_file)[0], stored.rig, str(rig_file)) if rig_file else stored.rig
        document = identification(stored.run, rig, stored.points())
    if as_json:
        print_json(document)
    else:
        print(as_toml(document))


def as_toml(document: Mapping[str, Any]) -> str:
    """All of it can be pasted, since what is not a table is a comment."""
    judged = document["held_out"]
    comments = [
        f"Fitted to {document['fitted_s']:.0f} s of run {document['run_id']}{' (SIMULATED)' * document['simulated']}.",
        f"Range over the {judged['duration_s']:.0f} s that the fit has not seen: "
        f"{judged['fitted_range_nm']:.1f} nm, and {judged['present_range_nm']:.1f} nm with the present settings.",
        *document["notes"],
        f"These tables replace every [[loop]]{' and the [scale]' if document['scale'] else ''} in rig.toml.",
    ]
    tables = [toml_table("[[loop]]", member) for member in document["loop"]]
    tables += [toml_table("[scale]", document["scale"])] if document["scale"] else []
    return "".join(map(_escaped, "\n\n".join(["\n".join(f"# {line}" for line in comments), *tables])))


def _escaped(char: str) -> str:
    """In ASCII a name survives any console, and cannot steer it."""
    if char == "\n" or " " <= char <= "~":
        return char
    return f"\\u{ord(char):04x}" if ord(char) <= 0xFFFF else f"\\U{ord(char):08x}"
