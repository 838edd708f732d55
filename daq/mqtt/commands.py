"""What operators send, and the parser that stands between their bytes and the rig."""

import json
import re
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AwareDatetime, BeforeValidator, Field

from daq.config.rig import Speed
from daq.config.section import Section
from daq.errors import InputError
from daq.files.toml import validate
from daq.kinds import KINDS, plan_from
from daq.mqtt.sender import Sender, claim_in
from daq.runs.plan import Plan, Position
from daq.runs.states import Refused

MAX_BYTES, MAX_DEPTH, MAX_ID = 131_072, 8, 200
_ID = re.compile(rb'"id"\s*:\s*("(?:[^"\\]|\\.){1,%d}")' % MAX_ID)

if TYPE_CHECKING:
    AnyPlan = Plan
else:
    AnyPlan = reduce(or_, (kind.plan for kind in KINDS.values()))


class Command(Section):
    id: str = Field(min_length=1, max_length=MAX_ID, description="Any text, new for each command")
    expires_at: AwareDatetime | None = Field(None, strict=False, description="It is refused after this time")
    sender: Annotated[Sender | None, BeforeValidator(claim_in)] = Field(
        None, description="For the audit trail. Send it only if the `features` in `status` have `sender`"
    )


class Start(Command):
    """Start a run. The reply comes at once, with its `run_id`."""

    plan: AnyPlan


class Pause(Command):
    """Stop the stage and hold the run."""


class Take(Command):
    """Take the next point of a run whose plan has `trigger = "operator"`."""


class Resume(Command):
    """Go on with the paused run, or with the last run if it was interrupted."""

    run_id: str | None = Field(None, max_length=MAX_ID)


class Abort(Command):
    """Stop the stage, and end the run if there is one."""


class Zero(Command):
    """Set the laser to the controller's position, where the stage stands. No run uses this zero."""

    position_mm: Position | None = Field(
        None, description="Only with no connection: the position that the machine shows. Without it, 0."
    )


class Home(Command):
    """Drive the stage to its reference mark."""


class Move(Command):
    """Move to an absolute position."""

    target_mm: Position
    speed_mm_s: Speed | None = None


class Reset(Command):
    """Clear a fault. Nothing moves."""


COMMANDS: dict[str, type[Command]] = {
    model.__name__.lower(): model for model in (Start, Pause, Take, Resume, Abort, Zero, Home, Move, Reset)
}


def decode(payload: bytes) -> dict[str, Any]:
    if len(payload) > MAX_BYTES:
        raise Refused("too_large", f"the payload has {len(payload)} bytes, and the most is {MAX_BYTES}")
    too_deep = Refused("too_deep", f"the payload is nested more than {MAX_DEPTH} deep")
    try:
        data = json.loads(payload, object_pairs_hook=_unique, parse_constant=_no_constant)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise Refused("bad_json", f"the payload is not JSON: {error}") from None
    if _deeper_than(data, MAX_DEPTH):
        raise too_deep
    if not isinstance(data, dict):
        raise Refused("bad_json", 'the payload must be a JSON object, such as {"id": "a1"}')
    return data


def parse(name: str, data: dict[str, Any]) -> Command:
    if name not in COMMANDS:
        raise Refused("unknown_command", f"the commands are {', '.join(COMMANDS)}")
    if name == "start" and isinstance(data.get("plan"), dict):
        try:
            data = {**data, "plan": plan_from(data["plan"], "plan")}
        except InputError as error:
            raise Refused("bad_plan", str(error)) from None
    try:
        return validate(COMMANDS[name], data, f"cmd/{name}")
    except InputError as error:
        raise Refused("bad_command", str(error)) from None


def id_of(data: dict[str, Any]) -> str | None:
    found = data.get("id")
    return found if isinstance(found, str) and 0 < len(found) <= MAX_ID else None


def salvage_id(payload: bytes) -> str | None:
    """The id of a payload that cannot be decoded, so that its sender can still be told why."""
    match = _ID.search(payload[:2000]) or _ID.search(payload[-2000:])
    try:
        return str(json.loads(match[1])) if match else None
    except ValueError:
        return None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for key, value in pairs:
        if key in data:
            raise ValueError(f"the key {key[:40]!r} comes twice")
        data[key] = value
    return data


def _no_constant(name: str) -> None:
    raise ValueError(f"{name} is not a number")


def _deeper_than(data: object, depth: int) -> bool:
    if not isinstance(data, dict | list):
        return False
    inner = data.values() if isinstance(data, dict) else data
    return depth == 0 or any(_deeper_than(item, depth - 1) for item in inner)
