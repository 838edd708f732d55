"""What the sender of a command says of itself, for the audit trail. Nothing checks it."""

import getpass
import socket
import sys
from functools import cache
from pathlib import Path

from pydantic import BaseModel, Field

FEATURE = "sender"
"""In the `features` of a service that takes the key. An earlier one refuses a command that has it."""
MAX_CLAIM = 100


class Sender(BaseModel):
    """Who sends a command, by its own word. Whatever is wrong with it is passed over, and refuses no command."""

    user: str | None = None
    host: str | None = None
    program: str | None = None
    browser: str | None = Field(None, description="From a console: the address of the browser")


def claim_in(sender: object) -> dict[str, str]:
    told = sender if isinstance(sender, dict) else {}
    return {
        key: text[:MAX_CLAIM].encode(errors="replace").decode()
        for key in Sender.model_fields
        if isinstance(text := told.get(key), str) and text
    }


def login_name() -> str | None:
    """A container may run under a number that has no name."""
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return None


@cache
def this_program() -> dict[str, str]:
    """Without its arguments, which may hold a password."""
    path = Path(next(iter(sys.argv), ""))
    name = path.parent.name if path.stem == "__main__" else path.name.removesuffix(".exe")
    program = {"daq": "dmi", "": "python", "-c": "python"}.get(name, name)
    return claim_in({"user": login_name(), "host": socket.gethostname(), "program": program})
