"""One connection to linuxcncrsh: its greeting, its two line endings, and control, which one client holds."""

import re

from drivers.errors import CommandRefused, ProtocolError
from drivers.links.deadline import Deadline
from drivers.links.dialogue import Dialogue
from drivers.links.link import excerpt
from drivers.roles import Identity

_MOST_LINES = 100
_OTHER_CLIENT_BUSY = "error: Cannot issue SET .*"
"""The one refusal of LinuxCNC 2.10 that no NAK follows."""


class RshSession:
    """Apart from `greet` and `send_abort`, its methods need the dialogue's turn."""

    def __init__(self, dialogue: Dialogue, enable_password: str) -> None:
        self.dialogue = dialogue
        self.abort_refused = False
        self._enable = f"set enable {enable_password}\r\n"
        self.abort = f"{self._enable}set abort\r\n".encode()
        self._after_error = False
        self._explanation = ""
        """From 2.10 on, a line before a refusal says why."""

    async def greet(self, password: str) -> Identity:
        hello = await self._ask(f"hello {password} dmi-daq 1.0\r\n", "hello", r"HELLO (?:NAK|ACK (.+) (\S+))")
        if hello[1] is None:
            raise self._refusal("the greeting was refused; check password_env")
        await self._ask("set echo off\r\n", "set echo", "set echo off")
        await self.set("verbose", "on", take_control=False)
        await self.wait_only_for_receipt()
        return Identity(f"LinuxCNC {hello[1]}", firmware=hello[2])

    async def wait_only_for_receipt(self) -> None:
        """Otherwise a move blocks the connection, and the stop behind it. Any client can change this."""
        try:
            await self.set("set_wait", "received")
        except CommandRefused:
            await self.set("wait_mode", "received")  # Its name from 2.10 on.

    def send_abort(self) -> None:
        """The answers are passed over by whichever question is read next."""
        self.abort_refused = False
        self.dialogue.link.send(self.abort)

    async def get(self, subject: str, form: str, label: str | None = None) -> str:
        """`label` is a pattern for the start of the answer, if that need not repeat the subject."""
        reply = await self._ask(
            f"get {subject}\r\n", f"get {subject}", f"{label or subject.upper()} ({form})"
        )
        return reply[1]

    async def errors(self) -> list[str]:
        """One mistake can queue several."""
        found: list[str] = []
        while len(found) < _MOST_LINES and (text := await self.get("error", ".*")) != "OK":
            found.append(text)
            self._after_error = True
        return found

    async def set(self, name: str, value: str, take_control: bool = True) -> None:
        request = f"{self._enable * take_control}set {name} {value}\r\n"
        reply = await self._ask(
            request, f"set {name}", rf"SET (?:{name.upper()} )?(ACK|NAK)|({_OTHER_CLIENT_BUSY})"
        )
        if reply[1] != "ACK":
            hint = "; check enable_password_env" if "wait" in name else ""
            explanation = (reply[2] or self._explanation).removeprefix("error: ")
            causes = [excerpt(explanation)] if explanation else await self.errors()
            reasons = "".join(f": {text}" for text in causes[:1])
            raise self._refusal(f"set {name} {value} was refused{reasons}{hint}")

    async def _ask(self, request: str, label: str, pattern: str) -> re.Match[str]:
        """`label` stands for the request in messages, which must not show a password."""

        async def read(deadline: Deadline) -> re.Match[str]:
            self._explanation = ""
            for _ in range(_MOST_LINES):
                # Answers to `set` end in LF CR, so their CR begins the next line.
                line = (await self.dialogue.link.read_line(deadline)).strip("\r ")
                if match := re.fullmatch(pattern, line, re.ASCII):
                    self._after_error = False
                    return match
                if re.fullmatch("SET (ENABLE|ABORT) (ACK|NAK)", line):
                    self.abort_refused |= line == "SET ABORT NAK"
                    self._explanation = ""
                elif line.startswith(("error: ", "warning: ")):
                    self._explanation = line
                elif line and not self._after_error:  # An error's text may run over several lines.
                    raise self.dialogue.unexpected(label, line)
            raise ProtocolError(f"{self.dialogue.link.address}: talks, but does not answer {label!r}")

        return await self.dialogue.ask(request, read)

    def _refusal(self, reason: str) -> CommandRefused:
        return CommandRefused(f"{self.dialogue.link.address}: {reason}")
