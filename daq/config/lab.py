"""The laboratory that signs the reports. Nothing here is ever made up: what is missing is left out or asked for."""

from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field

from daq.config.text import Text


class Lab(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    folder: Path = Field(Path(), exclude=True)
    """Where the logo's path starts: the folder of `rig.toml`."""
    name: Text = ""
    logo: Path | None = None
    street: Text = ""
    post_code: Text = ""
    city: Text = ""
    country: str | None = Field(None, pattern="^[A-Z]{2}$")
    responsible: Text = ""
