"""The options that commands share, and how they lead to a broker and a database."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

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
