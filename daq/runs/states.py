"""The service's states, and which command each of them takes."""

from enum import StrEnum

from daq.errors import DmiError


class State(StrEnum):
    IDLE = "idle"
    PREPARING = "preparing"
    """The start of a run, up to its first target; also a zero, home or move."""
    RUNNING = "running"
    PAUSED = "paused"
    FAULT = "fault"


TAKEN_IN = {
    "start": {State.IDLE},
    "pause": {State.PREPARING, State.RUNNING},
    "take": {State.PREPARING, State.RUNNING},
    "resume": {State.PAUSED, State.IDLE},
    "abort": set(State),
    "zero": {State.IDLE},
    "home": {State.IDLE, State.PAUSED},
    "move": {State.IDLE, State.PAUSED},
    "reset": {State.FAULT, State.IDLE},
}


class Refused(DmiError):
    """A command was not carried out, and nothing changed."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


def require(command: str, state: State) -> None:
    if state in TAKEN_IN[command]:
        return
    if state is State.FAULT:
        raise Refused("in_fault", f"the rig is in fault; put the cause right and send reset before {command}")
    code = "wrong_state" if command in ("pause", "take", "reset") else "busy"
    raise Refused(code, f"cannot {command} while the rig is {state}")
