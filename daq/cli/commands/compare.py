"""`dmi compare` and `dmi setups`: how well runs, laboratories or set-ups agree."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from daq.cli.commands.stored import as_file, require_suffix
from daq.cli.options import (
    Columns,
    Coverage,
    FixedK,
    Json,
    Length,
    RigFile,
    Sheet,
    Units,
    Where,
    coverage_of,
    locate,
    require_between,
)
from daq.cli.terminal.text import note, print_json
from daq.errors import InputError

if TYPE_CHECKING:
    from daq.runs.stored import StoredRun

commands = typer.Typer()

Databases = Annotated[
    list[str] | None,
    typer.Option(
        "--database", metavar="FILE|URL", help="In place of the rig's database. Repeat it for several."
    ),
]


@contextmanager
def _stored(
    sources: list[str], rig_file: Path | None, databases: list[str] | None
) -> Iterator[list["StoredRun"]]:
    """Each run comes from the first database that has it."""
    if not (run_ids := [source for source in sources if not as_file(source)]):
        yield []
        return
    from daq.runs.stored import find_run, load_run
    from daq.store.queries import open_archive

    with ExitStack() as stack:
        places = [locate(rig_file, None, url) for url in databases or ()] or [locate(rig_file)]
        archives = [stack.enter_context(open_archive(place.site.database)) for place in places]
        runs = []
        for run_id in run_ids:
            for archive in archives:
                try:
                    runs.append(load_run(archive, find_run(archive, run_id, places[0].name)))
                    break
                except InputError:
                    if archive is archives[-1]:
                        raise
        yield runs


@commands.command()
def compare(
    sources: Annotated[
        list[str], typer.Argument(metavar="SOURCE...", help="Tables of results, and run ids.")
    ],
    exclude_above: Annotated[
        float | None,
        typer.Option(metavar="EN", help="Put results beyond this |En| out of the mean, one by one."),
    ] = None,
    drift: Annotated[
        float | None, typer.Option(metavar="RATE", help="Of the artefact, for each day.")
    ] = None,
    drift_u: Annotated[
        float | None, typer.Option(metavar="U", help="The rate's standard uncertainty.")
    ] = None,
    artefact_u: Annotated[
        float | None,
        typer.Option(metavar="U", help="The standard uncertainty of a drift that is already corrected."),
    ] = None,
    shared: Annotated[
        Literal["all", "instruments", "none"],
        typer.Option(help="Which systematic errors the runs of one rig share."),
    ] = "all",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write a report, as .html or .pdf.")
    ] = None,
    rig_file: RigFile = None,
    databases: Databases = None,
    column: Columns = None,
    unit: Units = None,
    where: Where = None,
    sheet: Sheet = None,
    as_json: Json = False,
) -> None:
    """Compare the results of several laboratories or runs: reference values and En numbers."""
    from daq.analysis.comparison import Drift
    from daq.cli.terminal.comparison import print_comparison
    from daq.comparison.document import comparison_document
    from daq.comparison.gathering import gather
    from daq.files.tables.choices import Choices

    choices = Choices.of(column, unit, where, sheet)
    require_between(0.1, 1000, exclude_above=exclude_above)
    require_between(-1e12, 1e12, drift=drift)
    require_between(0, 1e12, drift_u=drift_u, artefact_u=artefact_u)
    if (drift is None) != (drift_u is None):
        raise InputError("--drift and --drift-u go together")
    if output:
        require_suffix(output, ".html", ".pdf")
    drifting = Drift(drift or 0.0, drift_u or 0.0, artefact_u or 0.0)
    tables, drifts = [path for source in sources if (path := as_file(source))], drifting != Drift()
    if not tables:
        choices.require_none("these are stored runs")
    with _stored(sources, rig_file, databases) as runs:
        gathered = gather(tables, runs, shared, drifting.needs_days, drifts, choices)
    document = comparison_document(gathered, exclude_above, drifting if drifts else None)
    document["tables"] = [path.name for path in tables]
    if output:
        from daq.reports.comparison.report import save_comparison

        save_comparison(document, locate(rig_file).site.lab, output)
    (print_json if as_json else print_comparison)(document)
    if output:
        note(f"Wrote {output}")


@commands.command()
def setups(
    sources: Annotated[
        list[str],
        typer.Argument(metavar="SOURCE...", help="A table of readings, or a run id for each set-up."),
    ],
    standard: Annotated[
        float | None, typer.Option(metavar="VALUE", help="The calibrated value, for the substitution method.")
    ] = None,
    standard_u: Annotated[float | None, typer.Option(metavar="U", help="Its standard uncertainty.")] = None,
    added: Annotated[
        Path | None, typer.Option("--add", metavar="TABLE", help="The other contributions.")
    ] = None,
    length_mm: Length = None,
    coverage: Coverage = None,
    k: FixedK = None,
    as_toml: Annotated[
        bool, typer.Option("--toml", help="Print only the set-up term, for a rig file.")
    ] = False,
    rig_file: RigFile = None,
    databases: Databases = None,
    column: Columns = None,
    unit: Units = None,
    where: Where = None,
    sheet: Sheet = None,
    as_json: Json = False,
) -> None:
    """Measure what setting up again does, by the multi-position or the substitution method."""
    from daq.analysis.setups import Standard
    from daq.budget.contributions import read_contributions
    from daq.cli.terminal.budget import print_rig_lines
    from daq.cli.terminal.comparison import print_setups
    from daq.comparison.setups import of_runs, of_table, setups_document
    from daq.files.tables.choices import Choices

    choices = Choices.of(column, unit, where, sheet)
    probability, tables = (
        coverage_of(coverage, k, length_mm),
        [path for one in sources if (path := as_file(one))],
    )
    require_between(-1e12, 1e12, standard=standard)
    require_between(1e-30, 1e12, standard_u=standard_u)
    if (standard is None) != (standard_u is None):
        raise InputError("--standard and --standard-u go together")
    if tables and len(sources) > 1:
        raise InputError("give either one table of readings, or run ids")
    if length_mm is not None and not tables:
        raise InputError("--length-mm is only for a table; runs have their own length")
    if not (tables or added):
        choices.require_none("these are stored runs")
    with _stored(sources, rig_file, databases) as runs:
        repeated = of_runs(runs) if runs else of_table(tables[0], choices)
    calibrated = Standard(standard, standard_u) if standard is not None and standard_u else None
    more = read_contributions(added, None if tables else choices) if added else None
    document = setups_document(repeated, calibrated, more, length_mm, probability, k)
    if not as_toml:
        (print_json if as_json else print_setups)(document)
    elif document["rig_lines"] is None:
        raise InputError(f"{repeated.source}: a rig's lines need a unit of length; name the column value_nm")
    else:
        (print_json if as_json else print_rig_lines)(document["rig_lines"])
        for one in document["notes"]:
            note(f"Note: {one['message']}")
