"""Work that can wait must not keep a service on the same computer from a stop."""

import os
from contextlib import suppress


def give_way() -> None:
    """Lowers this process's priority for good. Windows has no such call, and there it does nothing."""
    with suppress(AttributeError, OSError):
        os.nice(15)  # type: ignore[attr-defined,unused-ignore]
