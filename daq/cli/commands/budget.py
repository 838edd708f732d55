"""`dmi budget`: the uncertainty that a test will have, or that of a table of contributions."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.cli.options import (
    DEFAULT_RIG,
    Columns,
    Coverage,
    FixedK,
    Json,
    Length,
    Sheet,
    Units,
    Where,
    coverage_of,
)
from daq.cli.terminal.text import note, print_json
from daq.errors import InputError

if TYPE_CHECKING:
    from daq.files.tables.choices import Choices

commands = typer.Typer()


@commands.command()
def budget(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A rig file (.toml), or a table of contributions.")
    ] = DEFAULT_RIG,
    plan_file: Annotated[
        Path | None,
        typer.Option("--plan", metavar="PLAN.toml", help="For its range, cycles and specification."),
    ] = None,
    changes: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="What if this key were otherwise?")
    ] = None,
    added: Annotated[
        Path | None, typer.Option("--add", metavar="TABLE", help="What if the rig had these lines as well?")
    ] = None,
    length_mm: Length = None,
    coverage: Coverage = None,
    k: FixedK = None,
    as_toml: Annotated[bool, typer.Option("--toml", help="Print a table's lines for a rig file.")] = False,
    column: Columns = None,
    unit: Units = None,
    where: Where = None,
    sheet: Sheet = None,
    as_json: Json = False,
) -> None:
    """Print the uncertainty that a test on a rig will have, or combine a table of contributions."""
    from daq.cli.terminal.budget import print_budget, print_lines, print_rig_lines
    from daq.files.tables.choices import Choices

    choices = Choices.of(column, unit, where, sheet)
    if file.suffix.lower() == ".toml":
        _refuse(
            "a table", {"--length-mm": length_mm, "--coverage": coverage, "--k": k, "--toml": as_toml or None}
        )
        if not added:
            choices.require_none(f"{file} is a rig file")
        (print_json if as_json else print_budget)(_of_rig(file, plan_file, changes or [], added, choices))
        return
    from daq.budget.contributions import budget_document, read_contributions

    _refuse("a rig file", {"--plan": plan_file, "--set": changes, "--add": added})
    probability, table = coverage_of(coverage, k, length_mm), read_contributions(file, choices)
    if as_toml:
        (print_json if as_json else print_rig_lines)(table.for_a_rig())
        for one in table.notes:
            note(f"Note: {one['message']}")
        return
    document = budget_document(
        [line.as_line() for line in table.lines], table.unit, length_mm, probability, k
    )
    (print_json if as_json else print_lines)(document | {"notes": table.notes})


def _refuse(kind: str, options: dict[str, object]) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(f"{given[0]} is only for {kind}")


def _of_rig(
    file: Path, plan_file: Path | None, changes: list[str], added: Path | None, choices: "Choices"
) -> dict[str, Any]:
    from daq.budget.contributions import read_contributions
    from daq.config.load import rig_from
    from daq.config.overrides import overridden
    from daq.config.travel import is_short
    from daq.files.toml import read_toml
    from daq.kinds import plan_from
    from daq.kinds.positioning.forecast import forecast
    from daq.kinds.positioning.plan import PositioningPlan

    plan = plan_from(read_toml(plan_file), str(plan_file)) if plan_file else None
    if plan is not None and not isinstance(plan, PositioningPlan):
        raise InputError(f"{plan_file}: kind: only an iso230-2 test has a budget")
    data = read_toml(file)
    changed = overridden(data, changes)
    rig = rig_from(changed, f"{file}{' with --set' * bool(changes)}")
    table = read_contributions(added, choices) if added else None
    if table:
        changed.setdefault("uncertainty", {}).setdefault("lines", []).extend(table.for_a_rig())
        rig = rig_from(changed, f"{file} with --add")
    document = forecast(rig, plan)
    if plan and rig.stage.travel_mm is None and is_short((plan.targets[0], plan.targets[-1])):
        note("Note: this takes the stage for a long one. If its whole travel is short, give stage.travel_mm.")
    document["uncertainty"]["warnings"] += table.notes if table else []
    if changes or added:
        unchanged = forecast(rig_from(data, str(file)), plan)["uncertainty"]
        document["without_changes"] = {key: value for key, value in unchanged.items() if key.startswith("U_")}
    return document
