"""Finds the passwords among a driver's settings, so that a trace can leave them out."""

import os

from pydantic import SecretStr

from drivers.roles import DriverSettings


def passwords_in(settings: DriverSettings) -> dict[str, str]:
    """By the setting's name. One whose name ends in `_env` names the variable that holds the password."""
    found = {}
    for name, value in settings:
        if isinstance(value, SecretStr):
            found[name] = value.get_secret_value()
        elif "password" in name and isinstance(value, str):
            found[name] = os.environ.get(value, "") if name.endswith("_env") else value
    return found
