"""`dmi demo`, `init`, `check`, `serve` and `sim`: the commands that set up, try and run a rig."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli.options import DEFAULT_RIG, Json
from daq.cli.terminal.text import note, print_json
from daq.errors import DmiError, InputError

commands = typer.Typer()

Simulate = Annotated[bool, typer.Option("--simulate", help="Start simulators in place of the instruments.")]
World = Annotated[
    Path | None, typer.Option("--world", metavar="WORLD.toml", help="Changes to the simulated world.")
]
Seed = Annotated[int | None, typer.Option(min=0, max=2**32, help="Chooses the simulated stage and weather.")]
Trace = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Record the bytes to and from each instrument in a new file."),
]


def _warn_of_plugins() -> None:
    from drivers.registry import ignored_plugins

    for sentence in ignored_plugins():
        typer.echo(f"Warning: {sentence}", err=True)


@commands.command()
def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Gets dmi.db and the report.")] = Path("dmi-demo"),
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Run a whole ISO 230-2 test on a simulated rig."""
    from daq.cli.actions.demo import run_demo
    from daq.cli.terminal.result import print_result

    result = run_demo(out, seed or 0)
    print_result(result, as_json)
    if not as_json:
        errors = result["simulation"]
        print(f"\nWorst point against the simulator's truth: {errors['worst_error_nm']:.1f} nm")
        print(f"The same with the compensation frozen:     {errors['worst_error_frozen_nm']:.1f} nm")
        print(f"\nReport:   {out / 'report.html'}, and as PDF beside it\nDatabase: {out / 'dmi.db'}")


@commands.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    template: Annotated[
        str,
        typer.Option(metavar="NAME", help="full, minimal, machine-tool, annex-a, piezo, nist-2010 or sim."),
    ] = "full",
) -> None:
    """Write a commented rig.toml and plans."""
    from daq.config.examples import copy_template

    for path in copy_template(template, folder):
        print(f"Wrote {path}")
    print(
        f"\nEdit {folder / 'rig.toml'}, then try `dmi check`, or without hardware `dmi serve rig.toml --simulate`."
        "\nA verdict needs your own uncertainties. `dmi budget` lists what is still to be entered."
    )


@commands.command()
def check(
    rig_file: Annotated[Path, typer.Argument(metavar="RIG.toml")] = DEFAULT_RIG,
    simulate: Simulate = False,
    trace: Trace = None,
    as_json: Json = False,
) -> None:
    """Validate a rig file and try each instrument. Nothing moves."""
    from daq.cli import loop
    from daq.cli.actions.check import check_rig, print_findings
    from daq.cli.actions.link_trace import traced
    from daq.cli.actions.serve import prepared

    _warn_of_plugins()
    with prepared(rig_file, simulate) as (rig, site), traced(rig, trace):
        findings = loop.run(check_rig(rig, site))
    if as_json:
        print_json(findings)
    else:
        print_findings(findings)
    if failed := [name for name, found in findings["instruments"].items() if not found["ok"]]:
        raise DmiError(f"not ready: {', '.join(failed)}")


@commands.command()
def serve(
    rig_file: Annotated[Path | None, typer.Argument(metavar="[RIG.toml]")] = None,
    simulate: Simulate = False,
    world: World = None,
    seed: Seed = None,
    trace: Trace = None,
) -> None:
    """Run the service and its web console until Ctrl-C."""
    from daq.cli import loop
    from daq.cli.actions.link_trace import traced
    from daq.cli.actions.serve import prepared, serve_until_signal
    from daq.cli.terminal.log import logging_to_stderr

    if not simulate and (world or seed is not None):
        raise InputError("--world and --seed go with --simulate")
    if rig_file is None and not simulate and not DEFAULT_RIG.exists():
        raise InputError("name a rig file (`dmi init DIR` writes one), or try `dmi serve --simulate`")
    if rig_file is None and simulate and DEFAULT_RIG.exists():
        note("This is the built-in rig `sim`. To simulate your own: dmi serve rig.toml --simulate")
    _warn_of_plugins()
    rig_file = rig_file or (None if simulate else DEFAULT_RIG)
    with logging_to_stderr(), prepared(rig_file, simulate, world, seed) as (rig, site), traced(rig, trace):
        loop.run(serve_until_signal(rig, site))


@commands.command()
def sim(
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="An instrument, or `rig` for four on one world.")
    ],
    port: Annotated[int, typer.Option(min=0, max=65532, help="0 takes a free one.")] = 0,
    host: Annotated[str, typer.Option(help="Another address lets anyone on the network in.")] = "127.0.0.1",
    world: World = None,
    seed: Seed = None,
) -> None:
    """Serve a simulated instrument on a TCP port until Ctrl-C."""
    from daq.cli import loop
    from daq.cli.actions.serve import simulate_until_signal

    loop.run(simulate_until_signal(model, host, port, world, seed))
