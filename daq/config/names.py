"""Names of rigs, instruments and probes. They become topics, file names and column heads, so they are plain."""

from typing import Annotated

from pydantic import AfterValidator

from daq.errors import InputError

_RULE = "use up to 40 of the letters a to z and digits, with '-' or '_' among them"


def _plain(name: str) -> str:
    plain = name.isascii() and name.replace("-", "").replace("_", "").isalnum()
    if not plain or not name[0].isalnum() or len(name) > 40:
        raise ValueError(_RULE)
    return name


Name = Annotated[str, AfterValidator(_plain)]


def rig_name(name: object, place: str) -> str:
    try:
        return _plain(name if isinstance(name, str) else "")
    except ValueError:
        raise InputError(f"{place}: {_RULE}") from None
