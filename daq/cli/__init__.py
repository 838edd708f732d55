"""The `dmi` command. Each command imports what it needs when it is called, so that `dmi --help` is quick."""

import io
import os
import sys

import typer

from daq import __version__
from daq.cli.commands import (
    air,
    budget,
    compare,
    console,
    database,
    distance,
    gcode,
    identify,
    importing,
    operate,
    rig,
    run,
    stored,
    table,
)
from daq.errors import DmiError, InputError
from daq.priority import give_way

_CAN_WAIT = {
    "analyze",
    "budget",
    "compare",
    "distance",
    "export",
    "identify",
    "import",
    "report",
    "reprocess",
    "setups",
}

app = typer.Typer(
    name="dmi",
    help="Measures how well a linear stage positions, with a heterodyne laser interferometer.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_MODULES = (
    rig,
    console,
    run,
    operate,
    gcode,
    stored,
    importing,
    database,
    table,
    identify,
    budget,
    compare,
    distance,
    air,
)
for module in _MODULES:
    app.add_typer(module.commands)


def _version(asked: bool) -> None:
    if asked:
        print(f"dmi-daq {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_version, is_eager=True, help="Print the version."
    ),
) -> None:
    """Options that stand before the command."""


def main() -> None:
    # The matrices are small, and BLAS's idle threads would spin on every core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if _CAN_WAIT.intersection(sys.argv[1:2]):
        give_way()
    # A Windows console or pipe may lack an arrow or a Greek letter.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace", line_buffering=True)
    try:
        app()
    except DmiError as error:
        print(f"dmi: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
