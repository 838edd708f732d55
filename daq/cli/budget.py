"""`dmi budget`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from daq.cli.options import DEFAULT_RIG, Json
from daq.cli.show import print_json
from daq.errors import InputError

commands = typer.Typer()


@commands.command()
def budget(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A rig file.")] = DEFAULT_RIG,
    plan_file: Annotated[
        Path | None,
        typer.Option("--plan", metavar="PLAN.toml", help="For its range, cycles and specification."),
    ] = None,
    changes: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="What if this key were otherwise?")
    ] = None,
    as_json: Json = False,
) -> None:
    """Print the uncertainty that a test on a rig will have."""
    from daq.cli.show_budget import print_budget

    document = _of_rig(file, plan_file, changes or [])
    if as_json:
        print_json(document)
    else:
        print_budget(document)


def _of_rig(file: Path, plan_file: Path | None, changes: list[str]) -> dict[str, Any]:
    from daq.config.load import rig_from
    from daq.config.overrides import overridden
    from daq.files.toml import read_toml
    from daq.runs.forecast import forecast
    from daq.runs.plan import PositioningPlan, plan_from

    plan = plan_from(read_toml(plan_file), str(plan_file)) if plan_file else None
    if plan is not None and not isinstance(plan, PositioningPlan):
        raise InputError(f"{plan_file}: kind: only an iso230-2 test has a budget")
    data = read_toml(file)
    document = forecast(rig_from(overridden(data, changes), f"{file}{' with --set' * bool(changes)}"), plan)
    if changes:
        unchanged = forecast(rig_from(data, str(file)), plan)["uncertainty"]
        document["without_changes"] = {key: value for key, value in unchanged.items() if key.startswith("U_")}
    return document
