"""One connection to a PI controller: GCS 2.0 framing, and who is to blame for each error code."""

import re
from collections.abc import Callable, Collection, Sequence

from drivers.errors import CommandRefused, ProtocolError
from drivers.links.deadline import Deadline
from drivers.links.dialogue import Dialogue
from drivers.links.link import excerpt
from drivers.roles import Identity, StageFault

UNKNOWN_COMMAND, NOT_READY_TO_MOVE, STOPPED = 2, 5, 10

FLAG = r"[01]"
NUMBER = r"[-+]?(?:\d{1,20}(?:\.\d{0,20})?|\.\d{1,20})(?:[eE][-+]?\d{1,2})?"

_FAULTS = {
    STOPPED: StageFault.STOPPED_ELSEWHERE,
    216: StageFault.LIMIT_SWITCH,
    -1024: StageFault.FOLLOWING_ERROR,
}
_MEANINGS = {
    1: "syntax error",
    UNKNOWN_COMMAND: "unknown command",
    3: "command too long",
    NOT_READY_TO_MOVE: "the axis is not homed, or its servo is off",
    7: "position out of limits",
    8: "speed out of limits",
    STOPPED: "stopped by a command from elsewhere",
    15: "no such axis",
    45: "homing failed",
    61: "the autozero is running",
    72: "the axis follows an analogue input",
    73: "a wave generator drives the axis",
    98: "the autozero failed",
    216: "the stage is on a limit switch",
    1005: "the controller is busy",
    -1024: "following error; the servo is off",
}
_CODE = r"-?\d{1,10}"
_MASK = r"(?:0x)?[0-9A-Fa-f]{1,32}"
_MOST_LINES = 2000
_HINT = "; check the baud rate, and that no other program is connected"


def describe(code: int) -> str:
    return f"PI error {code}" + (f" ({_MEANINGS[code]})" if code in _MEANINGS else "")


def stop_command(commands: Collection[str]) -> bytes:
    return b"STP\n" if "STP" in commands and "#24" not in commands else b"\x18"


class GcsSession:
    """Once the greeting is over, all its methods but `send_stop` need the dialogue's turn.

    The controller keeps one error code and forgets it when read. So codes are judged inside the reading of
    a reply, which no cancellation cuts short.
    """

    def __init__(self, dialogue: Dialogue, axis: str, latch: Callable[[StageFault, str], None]) -> None:
        self.dialogue = dialogue
        self.axis = axis
        self.motion_in_flight = False
        """A motion command has been sent, and the controller may not have got to it yet."""
        self._latch = latch
        self.channel = 1
        """The axis's place in the controller's list, from 1."""
        self._stops_sent = 0
        self._stops_accounted = 0

    async def greet(self) -> Identity:
        # No bare LF goes first: it could complete a move command that an old connection left unfinished.
        await self.dialogue.link.drain(0.05, Deadline(self.dialogue.timeout_s))
        identity = await self.dialogue.seek("*IDN?\n", r"[ -~],([ -~]+),([ -~]*),([ -~]*)$", _HINT)
        # That may have been the late answer to an earlier attempt, with ours still to come.
        syntax = await self.dialogue.seek("CSV?\n", r"^([0-9]\.[0-9]) ?$")
        if syntax[1] != "2.0":
            raise ProtocolError(f"{self.dialogue.link.address}: speaks GCS {syntax[1]}, and we need GCS 2.0")
        axes = await self.lines("SAI? ALL", r"\w*") or await self.lines("SAI?", r"\w*")
        if self.axis not in axes:
            raise CommandRefused(
                f"{self.dialogue.link.address}: has no axis {self.axis!r}, only {excerpt(', '.join(axes))}"
            )
        self.channel = axes.index(self.axis) + 1
        return Identity(*(field.strip() for field in identity.groups()))

    async def drop_error(self) -> None:
        await self.dialogue.ask("ERR?\n", lambda deadline: self.dialogue.expect(_CODE, "ERR?", deadline))

    async def lines(self, query: str, pattern: str = "(?s:.*)") -> list[str]:
        """A refused query gets no reply, and a line can look like an error code. So CSV? ends the list."""

        async def read(_: Deadline) -> list[str]:
            lines: list[str] = []
            while len(lines) <= _MOST_LINES:
                # Each line has its own time, since the help takes many seconds on a slow serial line.
                deadline = Deadline(self.dialogue.timeout_s)
                if (line := (await self.dialogue.expect(rf"{pattern}|2\.0", query, deadline))[0]) == "2.0":
                    return lines
                lines.append(line.lstrip("\0"))
            raise self.dialogue.unexpected(query, " ".join(lines))

        return await self.dialogue.ask(f"{query}\nCSV?\n", read)

    def send_stop(self, commands: Collection[str]) -> None:
        self.dialogue.link.send(stop_command(commands))
        self._stops_sent += 1

    async def activity(self, commands: Collection[str]) -> tuple[bool, bool]:
        """Whether the axis moves, also by a wave generator, and whether the controller is busy, as in homing.

        Single-byte commands may overtake lines, so they never share a round trip with one.
        """
        busy = "#7" in commands and await self._ask_byte(7, "[\xb0\xb1]") == "\xb0"
        masks = [await self._ask_byte(byte, _MASK) for byte in (5, 9) if f"#{byte}" in commands]
        return any(int(mask, 16) >> (self.channel - 1) & 1 for mask in masks), busy

    async def _ask_byte(self, byte: int, pattern: str) -> str:
        reply = await self.dialogue.ask(chr(byte), lambda due: self.dialogue.expect(pattern, f"#{byte}", due))
        return reply[0]

    async def query(self, queries: Sequence[tuple[str, str]], may_be_busy: bool = False) -> list[str] | None:
        """Ask (name, pattern) pairs in one round trip. None if a busy controller would not answer them."""
        items = {name: str(self.channel) if name == "ONL?" else self.axis for name, _ in queries}
        request = "".join(f"{name} {item}\n" for name, item in items.items()) + "ERR?\n"
        stops_before = self._stops_sent

        async def read(deadline: Deadline) -> list[str] | None:
            values: list[str] = []
            pattern = rf"(?:{'|'.join({self.axis, *items.values()})})= *({NUMBER})|({_CODE})"
            while (reply := await self.dialogue.expect(pattern, request, deadline))[2] is None:
                values.append(reply[1])
                if len(values) > len(queries):
                    raise self.dialogue.unexpected(request, reply[0])
            code = self._judge(int(reply[2]), stops_before)
            if len(values) < len(queries):
                return self._unanswered(request, code, may_be_busy)
            for value, (name, form) in zip(values, queries, strict=True):
                if not re.fullmatch(form, value):
                    raise self.dialogue.unexpected(name, value)
            if code:
                self._latch(StageFault.CONTROLLER_ERROR, describe(code))
            return values

        return await self.dialogue.ask(request, read)

    def _unanswered(self, request: str, code: int, may_be_busy: bool) -> list[str] | None:
        if may_be_busy:
            return None
        if code == 0:
            raise self.dialogue.unexpected(request, "0", ": answers are missing")
        raise CommandRefused(
            f"{self.dialogue.link.address}: {excerpt(request)} was refused: {describe(code)}"
        )

    async def check_errors(self) -> None:
        """Collect a waiting error, before a command overwrites it or takes the blame for it."""
        await self.query([])

    async def command(self, text: str, starts_motion: bool = False) -> int:
        """Send a set command and return its error code. The code that our own stop leaves is given as 0."""
        stops_before = self._stops_sent
        self.motion_in_flight = starts_motion

        async def read(deadline: Deadline) -> int:
            code = int((await self.dialogue.expect(_CODE, text, deadline))[0])
            self.motion_in_flight = False
            return self._judge(code, stops_before)

        return await self.dialogue.ask(f"{text}\nERR?\n", read)

    def _judge(self, code: int, stops_before: int) -> int:
        """`stops_before` counts the stops sent before this ERR? was. A later one may show in it too."""
        ours = code == STOPPED and self._stops_sent > self._stops_accounted
        self._stops_accounted = stops_before
        if ours:
            return 0
        if code in _FAULTS:
            self._latch(_FAULTS[code], describe(code))
        return code
