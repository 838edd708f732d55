"""One connection to the ASCII interface of an Aerotech controller, where every line gets one answer."""

import re
from collections.abc import Callable

from drivers.errors import CommandRefused, NoReply
from drivers.links.deadline import Deadline
from drivers.links.dialogue import Dialogue

_REFUSALS = {"!": "it is not a valid command here", "#": "the controller reports a fault"}
_HINT = "; check that the ASCII interface is enabled, with its usual reply characters and a line feed"


class AerotechSession:
    """Apart from `interject`, its methods need the dialogue's turn."""

    def __init__(self, dialogue: Dialogue) -> None:
        self.dialogue = dialogue
        self.selection = ""
        """The last `~TASK` line that went out."""
        self.interjection_refused = False
        self._owed = 0

    def interject(self, lines: list[str]) -> None:
        """Send now, even behind an open question or on a link that is out of step."""
        for line in lines:
            self.dialogue.link.send(self._outgoing(line).encode())
            self._owed += 1

    async def catch_up(self) -> None:
        """Read the answers to what was interjected."""
        while self._owed:
            reply = await self.dialogue.link.read_line(Deadline(self.dialogue.timeout_s))
            self._owed -= 1
            self.interjection_refused |= not reply.startswith("%")

    async def ask(
        self, line: str, form: str = "", guard: Callable[[], None] | None = None, extra_s: float = 0.0
    ) -> str:
        """The data of the answer. Nothing can come between `guard` and the sending."""

        async def read(deadline: Deadline) -> str:
            try:
                reply = (await self.dialogue.link.read_line(deadline)).strip(" ")
            except NoReply as error:
                raise NoReply(f"{error}, when asked {line!r}{_HINT}") from None
            address = self.dialogue.link.address
            if reply[:1] in _REFUSALS:
                raise CommandRefused(f"{address}: {line} was refused: {_REFUSALS[reply[0]]}")
            if reply == "$":
                raise NoReply(f"{address}: the controller timed out on {line!r}")
            if match := re.fullmatch(f"% *({form})", reply, re.ASCII):
                return match[1]
            raise self.dialogue.unexpected(line, reply, _HINT)

        await self.catch_up()
        if guard:
            guard()
        return await self.dialogue.ask(self._outgoing(line), read, extra_s)

    async def offer(self, line: str, form: str) -> str | None:
        """Ask what not every controller knows."""
        try:
            return await self.ask(line, form)
        except CommandRefused:
            return None

    def _outgoing(self, line: str) -> str:
        if line.startswith("~TASK"):
            self.selection = line
        return f"{line}\n"
