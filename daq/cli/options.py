"""The options that commands share, and how they lead to a broker and a database."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.errors import InputError

if TYPE_CHECKING:
    from daq.config.site import Site

DEFAULT_RIG = Path("rig.toml")

Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
RigFile = Annotated[
    Path | None,
    typer.Option(
        "--rig", metavar="RIG.toml", help="Names the rig, broker and database. [default: ./rig.toml]"
    ),
]
RigName = Annotated[str | None, typer.Option("--name", help="The rig's name, if no rig file gives it.")]
DatabaseUrl = Annotated[
    str | None, typer.Option("--database", metavar="FILE|URL", help="In place of the rig's database.")
]
Revision = Annotated[int | None, typer.Option(min=1, help="1 is the live one. [default: the newest]")]
Length = Annotated[
    float | None, typer.Option("--length-mm", metavar="MM", help="The L of lines that depend on it.")
]
Coverage = Annotated[
    float | None, typer.Option(metavar="PERCENT", help="For Student's coverage factor. [default: 95]")
]
FixedK = Annotated[
    float | None, typer.Option("--k", metavar="K", help="A coverage factor in place of Student's.")
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="ROLE=HEADING", help="What a table's column holds, or `ignore`. May be repeated."
    ),
]
Units = Annotated[
    list[str] | None, typer.Option("--unit", metavar="HEADING=UNIT", help="A column's unit. May be repeated.")
]
Where = Annotated[
    list[str] | None,
    typer.Option(
        "--where", metavar="HEADING=VALUE", help="Only a table's rows with this value. May be repeated."
    ),
]
Sheet = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The workbook's sheet to read.")]
Output = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")]


@dataclass(frozen=True)
class Place:
    name: str | None
    site: "Site"


def locate(rig_file: Path | None, name: str | None = None, database: str | None = None) -> Place:
    """Reads only the name and the connections, so that a mistake elsewhere in the file cannot hold up a stop."""
    from pydantic import SecretStr

    from daq.config.names import rig_name
    from daq.config.site import site_from
    from daq.files.toml import read_toml

    path = rig_file or (DEFAULT_RIG if DEFAULT_RIG.is_file() else None)
    data = read_toml(path) if path else {}
    site = site_from(data, str(path or "the settings"), path.parent if path else Path())
    if database is not None:
        url = database if "://" in database else str(Path(database).absolute())
        settings = site.database.model_copy(update={"url": SecretStr(url)})
        site = site.model_copy(update={"database": settings})
    if name is not None:
        return Place(rig_name(name, "--name"), site)
    return Place(rig_name(data["name"], f"{path}: name") if "name" in data else None, site)


def require_between(low: float, high: float, **options: float | None) -> None:
    """Typer's own limits let NaN through."""
    for name, value in options.items():
        if value is not None and not low <= value <= high:
            raise InputError(
                f"--{name.replace('_', '-')}: give a number from {low:g} to {high:g}, not {value:g}"
            )


def coverage_of(percent: float | None, k: float | None, length_mm: float | None) -> float:
    """Checks the options of a budget table, and returns the probability."""
    require_between(50, 99.99, coverage=percent)
    require_between(1, 20, k=k)
    require_between(0, 1e6, length_mm=length_mm)
    if percent and k:
        raise InputError("give either --coverage or --k")
    return (percent or 95) / 100
