"""Vaisala PTU300 weather stations, PTB330 barometers and HMT330 humidity transmitters."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from drivers.errors import CommandRefused, InstrumentError, NoReply, ProtocolError
from drivers.links.address import Address, Baud, Framing, Timeout, link_for
from drivers.links.deadline import Deadline
from drivers.links.dialogue import Dialogue
from drivers.links.link import Link
from drivers.links.linked import LinkedDriver
from drivers.links.serial_port import SerialLine
from drivers.roles import DriverSettings, Identity

_QUIET_S = 0.1
_HINT = "; check the baud rate and framing (4800 7E1 from the factory), and that SMODE is not POLL"


class VaisalaSettings(DriverSettings):
    address: Address
    baud: Baud = 4800
    framing: Framing = "7E1"
    timeout_s: Timeout = 2.0


@dataclass(frozen=True)
class _Quantity:
    word: str
    digits: str
    wire_unit: str
    unit: str
    factor: float
    flag: int
    """Its place among the error flags of a PTU300 or an HMT330."""
    unit_command: str


_QUANTITIES = {
    "pressure": _Quantity("P", "4.3", "hPa", "Pa", 100, 0, "UNIT P hPa"),
    "temperature": _Quantity("T", "3.3", "'C", "degC", 1, 1, "UNIT M"),
    "humidity": _Quantity("RH", "3.2", "%RH", "%", 1, 3, "UNIT M"),
}


@dataclass(frozen=True)
class _Model:
    channels: tuple[str, ...]
    last_key: str | None
    """The `?` listing has no end marker. None where its last key is not published."""
    flag_per_quantity: bool


_MODELS = {
    "PTU30": _Model(("pressure", "temperature", "humidity"), "Module 2", flag_per_quantity=True),
    "PTB33": _Model(("pressure",), "Module 4", flag_per_quantity=False),
    "HMT33": _Model(("temperature", "humidity"), None, flag_per_quantity=True),
}


class _Format:
    """The FORM that we set, and the reading of what it prints."""

    def __init__(self, model: _Model, channels: Sequence[str]) -> None:
        self._model = model
        self._quantities = {name: _QUANTITIES[name] for name in model.channels if name in channels}
        quantities = self._quantities.values()
        self.spec = "".join(f'{q.digits} "{q.word}=" {q.word} " " U " " ' for q in quantities)
        self.spec += '"E=" ERR #r #n'
        self.pattern = "".join(rf"{q.word}= *([-+]?\d+\.\d+|\*[*.]*) *([!-~]*) +" for q in quantities)
        self.pattern += r"E=((?: *[01]){4})" if model.flag_per_quantity else r"E=((?: *[01]){1,4})"

    def wrong_units(self, match: re.Match[str]) -> list[_Quantity]:
        return [
            quantity
            for place, quantity in enumerate(self._quantities.values())
            if match[2 * place + 2] != quantity.wire_unit and "*" not in match[2 * place + 1]
        ]

    def values(self, match: re.Match[str]) -> dict[str, float | None]:
        flags = match.groups()[-1].replace(" ", "")
        values: dict[str, float | None] = {}
        for place, (name, quantity) in enumerate(self._quantities.items()):
            text = match[2 * place + 1]
            flagged = "1" in (flags[quantity.flag] if self._model.flag_per_quantity else flags)
            values[name] = None if flagged or "*" in text else round(float(text) * quantity.factor, 6)
        return values


class Vaisala(LinkedDriver):
    Settings = VaisalaSettings

    def __init__(self, settings: VaisalaSettings, channels: Sequence[str]) -> None:
        if not channels or not set(channels) <= set(_QUANTITIES):
            raise ValueError(f"a Vaisala has the channels {', '.join(_QUANTITIES)}, not {list(channels)}")
        super().__init__(settings.address, settings.timeout_s)
        self._settings = settings
        self._channels = tuple(channels)
        self._format: _Format
        self._owners_forms: dict[Identity, str] = {}
        self._form_to_restore: str | None = None

    def unit(self, channel: str) -> str:
        return _QUANTITIES[channel].unit

    async def read(self) -> Mapping[str, float | None]:
        dialogue = self._connected()
        async with dialogue.turn():
            return self._format.values(await self._poll(dialogue, check_units=True))

    async def _poll(self, dialogue: Dialogue, check_units: bool) -> re.Match[str]:
        async def read(deadline: Deadline) -> re.Match[str]:
            match = await dialogue.expect(self._format.pattern, "SEND", deadline)
            if check_units and (wrong := self._format.wrong_units(match)):
                raise dialogue.unexpected(
                    "SEND", match[0], f"; {wrong[0].word} is not in {wrong[0].wire_unit}"
                )
            return match

        dialogue.link.discard()  # A line that came unasked is not a fresh reading.
        return await dialogue.ask("SEND\r", read)

    def _new_link(self) -> Link:
        return link_for(self._address, SerialLine(self._settings.baud, self._settings.framing))

    async def _greet(self, dialogue: Dialogue) -> Identity:
        # The lone CR ends any half-typed command, and S ends RUN mode.
        await self._tell(dialogue, "\rS")
        await dialogue.seek("ECHO OFF\r", r"(?i)echo *: *off", _HINT)
        identity, model = await self._identify(dialogue)
        if lacking := [name for name in self._channels if name not in model.channels]:
            raise CommandRefused(
                f"{self._address}: a {identity.model} measures {' and '.join(model.channels)} only, "
                f"not {' or '.join(lacking)}"
            )
        self._format = _Format(model, self._channels)
        await self._set_form(dialogue, identity)
        # Units are the owner's setting too, so they are changed only if they have to be.
        wrong = self._format.wrong_units(await self._poll(dialogue, check_units=False))
        for command in sorted({quantity.unit_command for quantity in wrong}):
            await dialogue.seek(f"{command}\r", r"\S")
            await dialogue.link.drain(3 * _QUIET_S, Deadline(self._timeout_s))
        if wrong:
            await self._poll(dialogue, check_units=True)
        return identity

    async def _tell(self, dialogue: Dialogue, command: str) -> None:
        dialogue.link.send(f"{command}\r".encode())
        await dialogue.link.drain(_QUIET_S, Deadline(self._timeout_s))

    async def _identify(self, dialogue: Dialogue) -> tuple[Identity, _Model]:
        name, firmware = (await dialogue.seek("?\r", r"([A-Z]{3}[0-9]{3}[A-Z]*) */ *([!-~]+)")).groups()
        if (model := _MODELS.get(name[:5])) is None:
            raise ProtocolError(f"{self._address}: this is a {name}, not a PTU300, a PTB330 or an HMT330")
        listing: dict[str, str] = {}
        with suppress(NoReply):  # Other firmware may end its listing with another key.
            for _ in range(100):
                key, _, value = (await dialogue.link.read_line(Deadline(self._timeout_s))).partition(":")
                listing[key.strip()] = value.strip()
                if (model.last_key or "Serial number") in listing:
                    break
        if model.last_key is None:
            # The answer to another question marks the end. The listing itself has a line on the echo.
            await dialogue.seek("VERS\r", rf"{name} */")
        serial = listing.get("Serial number", "")
        if not re.fullmatch(r"[ -~]+", serial):
            raise ProtocolError(f"{self._address}: the {name} did not tell its serial number")
        return Identity(name, serial, firmware), model

    async def _set_form(self, dialogue: Dialogue, identity: Identity) -> None:
        # After a broken link the instrument still has our format, so only the first one seen is the owner's.
        if identity not in self._owners_forms:
            self._owners_forms[identity] = await self._read_form(dialogue)
        self._form_to_restore = self._owners_forms[identity]
        await dialogue.seek(f"FORM {self._format.spec}\r", r"^(OK|Output format)")

    async def _read_form(self, dialogue: Dialogue) -> str:
        """Read twice, because damaged text would later be written to the instrument."""
        pattern = r"^(?:Output format *:)? *([!-~][ -~]*)$"
        await dialogue.link.drain(_QUIET_S, Deadline(self._timeout_s))
        first, second = [(await dialogue.seek("FORM ?\r", pattern))[1].strip() for _ in range(2)]
        if first != second:
            raise dialogue.unexpected("FORM ?", first, ", and then something else")
        return first.replace("\\", "#")

    async def _take_leave(self, dialogue: Dialogue) -> None:
        form, self._form_to_restore = self._form_to_restore, None
        if form is None:
            return
        with suppress(InstrumentError):
            # Sent even when out of step: the next handshake passes over its answer.
            dialogue.link.send(f"FORM {form}\r".encode())
            async with dialogue.turn():
                await dialogue.link.read_line(Deadline(min(self._timeout_s, 0.5)))
