"""Errors that are meant for the user's eyes, as one message without a traceback."""


class DmiError(Exception):
    """Something failed for a reason that the message names. The command exits with 1."""


class InputError(DmiError, ValueError):
    """A file, a value or an argument is wrong; the message names the place and the cause. Exit status 2."""


class RigInUse(DmiError):
    def __init__(self, rig: str, evidence: str) -> None:
        super().__init__(f"rig_in_use: another service is running as rig {rig!r}: {evidence}")
