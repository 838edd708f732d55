"""The base of every table of a simulated world, and the types that they share."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Body = Literal["stage", "sled", "bracket"]
Sign = Literal[1, -1]
Fold = Literal[2, 4, 8]
BoardAxis = Literal[1, 2, 3]
Channel = Annotated[str, Field(pattern=r"^([123](0[1-9]|1[0-9]|20)|[1-4])$")]
"""A scanner's slot and channel, or an input of a Fluke 1529."""


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
