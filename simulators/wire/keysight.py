"""A Keysight 34970A with a 20-channel multiplexer in each slot, as seen through its RS-232 port."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from simulators.spec import ProbeSpec
from simulators.wire import scpi
from simulators.wire.device import LONGEST_COMMAND, Client, Device
from simulators.wire.scpi import ScpiError

Answer = str | Callable[[], str] | None

_RANGES_OHM = tuple(10.0**power for power in range(2, 9))
_NPLC = (0.02, 0.2, 1, 2, 10, 20, 100, 200)
_MAINS_HZ = 60
_SWITCHING_S = 0.005
_OVERLOAD = 9.9e37
_NOMINAL = ProbeSpec(body="air")
_FIELDS = ("UNIT", "TIME", "CHANnel", "ALARm")


@dataclass(frozen=True)
class _Setup:
    function: str = "VOLT"
    range_ohm: float = _RANGES_OHM[-1]
    nplc: float = 1


@dataclass(frozen=True)
class _Reading:
    channel: int
    setup: _Setup
    at_s: float
    into_scan_s: float


def _at_least(value: float, offered: tuple[float, ...]) -> float:
    if not 0 <= value <= offered[-1]:
        raise ScpiError(-222)
    return next(each for each in offered if each >= value)


class Keysight34970A(Device):
    name = "scanner"

    def power_on(self) -> None:
        self._errors = scpi.ErrorQueue(depth=10)
        self._reset()
        self._handlers: dict[str, Callable[[str], Answer]] = {
            "*IDN?": lambda _: self._identity(),
            "*RST": lambda _: self._reset(),
            "*CLS": lambda _: self._errors.clear(),
            "*OPC?": lambda _: lambda: "1",
            "SYSTem:ERRor?": lambda _: self._errors.take(),
            "CONFigure:RESistance": partial(self._configure, "RES"),
            "CONFigure:FRESistance": partial(self._configure, "FRES"),
            "CONFigure:TEMPerature": partial(self._configure, "TEMP"),
            "MEASure:RESistance?": partial(self._measure, "RES"),
            "MEASure:FRESistance?": partial(self._measure, "FRES"),
            "MEASure:TEMPerature?": partial(self._measure, "TEMP"),
            "RESistance:NPLCycles": partial(self._set_nplc, "RES"),
            "FRESistance:NPLCycles": partial(self._set_nplc, "FRES"),
            "TEMPerature:NPLCycles": partial(self._set_nplc, "TEMP"),
            "ROUTe:SCAN": self._set_scan,
            "ROUTe:SCAN?": lambda _: self._scan_list(),
            "READ?": lambda _: self._read(),
            "INITiate": lambda _: self._initiate(),
            "FETCh?": lambda _: self._fetch(),
            "ABORt": lambda _: self._abort(),
            "DATA:POINts?": lambda _: f"{len(self._taken()):+d}",
            "DATA:REMove?": self._remove,
            **{f"FORMat:READing:{field}": partial(self._set_field, field) for field in _FIELDS},
        }

    def receive(self, client: Client, data: bytes) -> None:
        for line in client.commands(data.translate(None, b"\x03\x11\x13"), b"\n"):
            answers = self._obey(line)
            # An answer that is a function waits for the scan.
            wait_s = self._scan_left_s() if any(map(callable, answers)) else 0.0
            if answers:
                client.send(partial(self._reply, answers), wait_s)

    def _reply(self, answers: list[Answer]) -> bytes:
        return ";".join(each() if callable(each) else str(each) for each in answers).encode() + b"\r\n"

    def _obey(self, line: str) -> list[Answer]:
        answers: list[Answer] = []
        try:
            if len(line) > LONGEST_COMMAND:
                raise ScpiError(-102)
            for header, parameters in scpi.commands(line):
                forms = (form for form in self._handlers if scpi.matches(header.removeprefix("SENS:"), form))
                if (form := next(forms, None)) is None:
                    raise ScpiError(-113)
                answers.append(self._handlers[form](parameters))
        except ScpiError as error:
            self._errors.add(error.code)
        return [answer for answer in answers if answer is not None]

    def _identity(self) -> str:
        """A 34970A tells no serial number, so the unit that takes its place is a 34972A."""
        if self.swaps:
            return f"Agilent Technologies,34972A,{self.serial('MY4900000')},1.17-1.12-02-02"
        return "HEWLETT-PACKARD,34970A,0,13-2-2"

    def _reset(self) -> None:
        self._setups: dict[int, _Setup] = {}
        self._scan: list[int] = []
        self._fields: set[str] = set()
        self._memory: list[_Reading] = []

    def _channels(self, channels: list[int] | None, highest: int = 20) -> list[int]:
        if channels is None:
            raise ScpiError(-102)
        for channel in channels:
            if not 1 <= channel // 100 <= 3:
                raise ScpiError(111)
            if not 1 <= channel % 100 <= highest:
                raise ScpiError(112)
        return channels

    def _configure(self, function: str, parameters: str) -> None:
        values, listed = scpi.with_channels(parameters)
        channels, setup = self._channels(listed, 10 if function == "FRES" else 20), _Setup(function)
        if function == "TEMP":
            if len(values) < 2 or not scpi.matches(values[0], "THERmistor") or scpi.number(values[1]) != 1e4:
                raise ScpiError(-224)
        elif values and values[0] not in ("AUTO", "DEF"):
            setup = replace(setup, range_ohm=_at_least(scpi.number(values[0]), _RANGES_OHM))
        elif values[1:] not in ([], ["DEF"], ["MIN"], ["MAX"]):
            raise ScpiError(-221)
        self._setups |= dict.fromkeys(channels, setup)
        self._scan, self._fields = channels, set()

    def _measure(self, function: str, parameters: str) -> Answer:
        self._configure(function, parameters)
        return self._read()

    def _set_nplc(self, function: str, parameters: str) -> None:
        values, listed = scpi.with_channels(parameters)
        channels = self._channels(self._scan if listed is None else listed)
        nplc = _at_least(scpi.number(",".join(values)), _NPLC)
        if any(self._setups.get(channel, _Setup()).function != function for channel in channels):
            raise ScpiError(-221)
        self._setups |= {channel: replace(self._setups[channel], nplc=nplc) for channel in channels}

    def _set_scan(self, parameters: str) -> None:
        self._scan = self._channels(scpi.with_channels(parameters)[1])

    def _set_field(self, field: str, parameters: str) -> None:
        self._fields = self._fields | {field} if scpi.switch(parameters) else self._fields - {field}

    def _scan_list(self) -> str:
        text = f"(@{','.join(map(str, self._scan))})"
        return f"#{len(str(len(text)))}{len(text)}{text}"

    def _initiate(self) -> None:
        if not self._scan:
            raise ScpiError(113)
        start_s, into_s = self.now() + self._scan_left_s(), 0.0
        self._memory = []
        for channel in self._scan:
            setup = self._setups.get(channel, _Setup())
            into_s += _SWITCHING_S + setup.nplc / _MAINS_HZ
            self._memory.append(_Reading(channel, setup, start_s + into_s, into_s))

    def _scan_left_s(self) -> float:
        return max(0.0, self._memory[-1].at_s - self.now()) if self._memory else 0.0

    def _taken(self) -> list[_Reading]:
        now = self.now()
        return [reading for reading in self._memory if reading.at_s <= now]

    def _abort(self) -> None:
        self._memory = self._taken()

    def _fetch(self) -> Answer:
        if not self._memory:
            raise ScpiError(-230)
        return partial(self._text, self._memory, self._fields)

    def _read(self) -> Answer:
        self._initiate()
        return self._fetch()

    def _remove(self, parameters: str) -> str:
        count = int(scpi.number(parameters))
        if not 1 <= count <= len(self._taken()):
            raise ScpiError(-222)
        removed, self._memory = self._memory[:count], self._memory[count:]
        return self._text(removed, self._fields)

    def _text(self, readings: list[_Reading], fields: set[str]) -> str:
        parts = []
        for reading in readings:
            value, unit = self._value(reading)
            parts.append(f"{value:+.8E}" + (f" {unit}" if "UNIT" in fields else ""))
            extras = {"TIME": f"{reading.into_scan_s:012.3f}", "CHANnel": str(reading.channel), "ALARm": "0"}
            parts += [text for field, text in extras.items() if field in fields]
        return ",".join(parts)

    def _value(self, reading: _Reading) -> tuple[float, str]:
        if reading.setup.function == "VOLT":
            return 0.0, "VDC"
        middle_s = reading.at_s - reading.setup.nplc / _MAINS_HZ / 2
        ohm = float(self.world.probe_ohm(str(reading.channel), middle_s))
        if reading.setup.function != "TEMP":
            return (ohm if abs(ohm) <= 1.2 * reading.setup.range_ohm else _OVERLOAD), "OHM"
        if not 1 < ohm < math.inf:
            return _OVERLOAD, "C"
        # The instrument knows only the nominal curve, not the probe's own.
        return 1 / (_NOMINAL.a + _NOMINAL.b * math.log(ohm) + _NOMINAL.c * math.log(ohm) ** 3) - 273.15, "C"
