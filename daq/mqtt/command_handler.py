"""Answers commands: each id once, a stored command never, and nothing that an abort has overtaken."""

import logging
import time
from collections import OrderedDict
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from typing import Any

from daq.mqtt import commands
from daq.runs.conductor import Conductor
from daq.runs.states import Refused

REMEMBERED = 10_000
_OVERTAKEN_S = 30.0
_MOVING = ("start", "resume", "home", "move")

_log = logging.getLogger("dmi")
Reply = dict[str, Any]


class CommandHandler:
    def __init__(self, conductor: Conductor, on_accepted: Callable[[str, Reply], None]) -> None:
        self._conductor = conductor
        self._on_accepted = on_accepted
        # Kept apart, so that a flood of refusals cannot push an accepted command out of memory.
        self._replies: dict[bool, OrderedDict[tuple[bool, str], Reply]] = {
            True: OrderedDict(),
            False: OrderedDict(),
        }
        self._overtaking: tuple[str | None, float] = (None, 0.0)

    def recall(self, replies: Iterable[tuple[str, Reply]]) -> None:
        for name, reply in replies:
            self._remember(name, reply)

    def answer(self, name: str, payload: bytes, retained: bool, overtaking: bool = False) -> Reply:
        """With `overtaking`, this is the copy of an abort that came by the fast path, ahead of the other commands."""
        try:
            data = commands.decode(payload)
        except Refused as refusal:
            return _refusal(commands.salvage_id(payload), refusal)
        command_id = commands.id_of(data)
        if retained:
            return _refusal(
                command_id, Refused("retained_command", "a retained command is never carried out")
            )
        if name == "abort" and not overtaking and command_id == self._overtaking[0]:
            self.caught_up()
        for replies in self._replies.values():
            if earlier := replies.get(_key(name, command_id or "")):
                return earlier
        reply = self._carry_out(name, command_id, data)
        if command_id is not None:
            self._remember(name, reply)
        if reply["ok"]:
            self._on_accepted(name, reply)
            if overtaking:
                self._overtaking = (command_id, time.monotonic() + _OVERTAKEN_S)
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
