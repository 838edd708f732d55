"""Answers commands: each id once, a stored command never, and nothing that an abort has overtaken."""

import logging
import time
from collections import OrderedDict, deque
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

from daq.mqtt import commands
from daq.mqtt.trail import Request, Trail
from daq.mqtt.witness import Origin
from daq.runs.conductor import Conductor
from daq.runs.states import Refused

REMEMBERED = 10_000
_OVERTAKEN_S = 30.0
_MOVING = ("start", "resume", "home", "move")

_log = logging.getLogger("dmi")
Reply = dict[str, Any]


class CommandHandler:
    def __init__(self, conductor: Conductor, trail: Trail) -> None:
        self._conductor = conductor
        self._trail = trail
        # Kept apart, so that a flood of refusals cannot push an accepted command out of memory.
        self._replies: dict[bool, OrderedDict[tuple[bool, str], Reply]] = {
            True: OrderedDict(),
            False: OrderedDict(),
        }
        self._overtaking: tuple[str | None, float] = (None, 0.0)
        self._fast_copy_due: deque[str | None] = deque(maxlen=100)
        """The ids of the aborts that came by the slow path first."""

    def recall(self, replies: Iterable[tuple[str, Reply]]) -> None:
        for name, reply in replies:
            self._remember(name, reply)

    def answer(
        self, name: str, payload: bytes, retained: bool, origin: Origin, overtaking: bool = False
    ) -> Reply:
        """With `overtaking`, this is the copy of an abort that came by the fast path, ahead of the other commands."""
        # An abort comes twice. The trail gets the copy that is carried out, or else that of the fast path.
        trailed = name != "abort" or overtaking
        data = None
        try:
            data = commands.decode(payload)
            if retained:
                raise Refused("retained_command", "a retained command is never carried out")
        except Refused as refusal:
            reply = _refusal(commands.salvage_id(payload) if data is None else commands.id_of(data), refusal)
            if trailed:
                self._trail.not_accepted(Request(name, data, origin), reply)
            return reply
        request, command_id = Request(name, data, origin), commands.id_of(data)
        if name == "abort" and not overtaking and command_id == self._overtaking[0]:
            self.caught_up()
        for replies in self._replies.values():
            if earlier := replies.get(_key(name, command_id or "")):
                if overtaking and command_id in self._fast_copy_due:
                    self._fast_copy_due.remove(command_id)
                elif trailed:
                    self._trail.not_accepted(request, earlier, repeated=True)
                return earlier
        reply = self._carry_out(name, command_id, data)
        if command_id is not None:
            self._remember(name, reply)
            if not trailed:
                trailed = True
                self._fast_copy_due.append(command_id)
        if reply["ok"]:
            self._trail.accepted(request, reply)
            if overtaking:
                self._overtaking = (command_id, time.monotonic() + _OVERTAKEN_S)
        elif trailed:
            self._trail.not_accepted(request, reply)
        return reply

    def caught_up(self) -> None:
        """No command that was sent before the last abort can still arrive."""
        self._overtaking = (None, 0.0)

    def _carry_out(self, name: str, command_id: str | None, data: dict[str, Any]) -> Reply:
        try:
            command = commands.parse(name, data)
            if name != "abort" and command.expires_at and command.expires_at < datetime.now(UTC):
                raise Refused("expired", "the command arrived after its expires_at")
            if name in _MOVING and time.monotonic() < self._overtaking[1]:
                raise Refused(
                    "overtaken", "an abort that was sent after this command has already been carried out"
                )
            return {"id": command_id, "ok": True, **self._dispatch(command)}
        except Refused as refusal:
            return _refusal(command_id, refusal)
        except Exception as error:
            _log.exception("a command failed")
            return _refusal(command_id, Refused("internal_error", f"dmi-daq failed: {error!r}"))

    def _dispatch(self, command: commands.Command) -> Reply:
        conductor = self._conductor
        match command:
            case commands.Start():
                return conductor.start(command.plan)
            case commands.Pause():
                return conductor.pause()
            case commands.Take():
                return conductor.take()
            case commands.Resume():
                return conductor.resume(command.run_id)
            case commands.Zero():
                return conductor.zero(command.id, command.position_mm)
            case commands.Home():
                return conductor.home(command.id)
            case commands.Move():
                return conductor.move(command.id, command.target_mm, command.speed_mm_s)
            case commands.Reset():
                return conductor.reset(command.id)
        return conductor.abort()

    def _remember(self, name: str, reply: Reply) -> None:
        replies = self._replies[reply["ok"]]
        replies[_key(name, reply["id"])] = reply
        if len(replies) > REMEMBERED:
            replies.popitem(last=False)


def _key(name: str, command_id: str) -> tuple[bool, str]:
    """An abort that carelessly reuses the id of a start must still stop the stage. A NUL is not stored."""
    return name == "abort", command_id.replace("\0", "\ufffd")


def _refusal(command_id: str | None, refusal: Refused) -> Reply:
    return {"id": command_id, "ok": False, "error": {"code": refusal.code, "message": str(refusal)}}
