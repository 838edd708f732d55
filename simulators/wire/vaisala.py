"""A Vaisala PTU300 weather station, PTB330 barometer or HMT330 humidity transmitter."""

import math
import re
from collections.abc import Callable
from functools import reduce
from operator import xor

from simulators.wire.device import Client, Device

_REPLY_S = 0.01
_QUANTITIES = {"P": "pressure", "T": "temperature", "RH": "humidity"}
_PASCALS = {"hPa": 100.0, "mbar": 100.0, "Pa": 1.0, "kPa": 1000.0, "mmHg": 133.322387, "inHg": 3386.389}
_SECONDS = {"S": 1, "MIN": 60, "H": 3600}
_CONTROLS = {"#R": "\r", "#N": "\n", "#T": "\t", "#RN": "\r\n"}
_WORD = re.compile(r'"[^"]*"|#(?:rn|[rnt])|[^\s"#]+|\S', re.IGNORECASE)
_LAYOUT = re.compile(r'"[^"]*"|[0-9]\.[0-9]|U[1-9]?|#(?:RN|[RNT])|SN|ERR|CS[24X]')
_DEFAULT_FORMS = {
    "PTU300": '5.1 "P=" P " " U 3.1 " T=" T " " U " RH=" RH " " U #r #n',
    "PTB330": '4.2 P " " U #r #n',
    "HMT330": '3.1 "RH=" RH " " U " T=" T " " U #r #n',
}
_MEASURES = {"PTU300": ("P", "T", "RH"), "PTB330": ("P",), "HMT330": ("T", "RH")}


def _setting(key: str, value: str) -> str:
    return f"{key:<15}: {value}\r\n"


class VaisalaStation(Device):
    name = "weather"

    def power_on(self) -> None:
        self._spec = self.world.spec.station
        self._barometer = self._spec.model == "PTB330"
        self._words = _MEASURES[self._spec.model]
        self._form = _DEFAULT_FORMS[self._spec.model]
        self._echo, self._metric, self._pressure_unit = True, True, "hPa"
        self._mode: str = self._spec.mode
        self._running, self._interval_s = self._mode == "RUN", 1.0

    def receive(self, client: Client, data: bytes) -> None:
        for piece in re.findall(rb"[^\r]*\r|[^\r]+", data.replace(b"\n", b"")):
            if self._echo and not self._running:
                client.send(piece.replace(b"\r", b"\r\n"))
            for command in client.commands(piece, b"\r"):
                self._obey(client, command.strip())

    def tick(self) -> float | None:
        if not self._running:
            return None
        self.broadcast(self._reading().encode("latin-1"))
        return max(self._interval_s, self._spec.update_s)

    def _obey(self, client: Client, command: str) -> None:
        word, _, argument = command.partition(" ")
        if self._running and word.upper() != "S":
            return
        handlers: dict[str, Callable[[str], str]] = {
            "": lambda _: "",
            "?": lambda _: self._listing(),
            "VERS": lambda _: self._version(),
            "SEND": lambda _: self._reading(),
            "ERRS": lambda _: self._errors(),
            "R": lambda _: self._run(True),
            "S": lambda _: self._run(False),
            "ECHO": self._set_echo,
            "FORM": self._set_form,
            "UNIT": self._set_unit,
            "INTV": self._set_interval,
            "SMODE": self._set_mode,
        }
        handler = handlers.get(word.upper())
        reply = handler(argument.strip()) if handler else "Unknown command\r\n"
        prompt = ">" if self._echo and not self._running else ""
        client.send((reply + prompt).encode("latin-1"), _REPLY_S)

    def _run(self, running: bool) -> str:
        self._running = running
        self.wake()
        return ""

    def _version(self) -> str:
        return f"{self._spec.model} / {'1.01' if self._barometer else '5.10'}\r\n"

    def _listing(self) -> str:
        modules = ["BARO-1", *(["EMPTY"] * 3 if self._barometer else ["not installed"])]
        modules = modules if "P" in self._words else []
        settings = {
            "Serial number": self.serial(self._spec.serial),
            "Serial mode": self._mode,
            "Baud P D S": "4800 E 7 1",
            "Echo": "ON" if self._echo else "OFF",
            **{f"Module {number}": module for number, module in enumerate(modules, 1)},
        }
        return self._version() + "".join(_setting(*each) for each in settings.items())

    def _errors(self) -> str:
        bad = [
            f"Error: {_QUANTITIES[word]} measurement\r\n"
            for word, v in self._values().items()
            if math.isnan(v)
        ]
        verdict = ("FAIL\r\n" if bad else "PASS\r\n") if self._barometer else ""
        return verdict + ("".join(bad) or "No errors\r\n")

    def _set_echo(self, argument: str) -> str:
        self._echo = {"ON": True, "OFF": False}.get(argument.upper(), self._echo)
        return _setting("Echo", "ON" if self._echo else "OFF")

    def _set_mode(self, argument: str) -> str:
        if argument.upper() in ("STOP", "RUN"):
            self._mode = argument.upper()
        return _setting("Serial mode", self._mode)

    def _set_interval(self, argument: str) -> str:
        if match := re.fullmatch(r"([0-9]{1,3}) *(S|MIN|H)?", argument.upper()):
            self._interval_s = int(match[1]) * _SECONDS[match[2] or "S"]
        return _setting("Output interval", f"{self._interval_s:g} s")

    def _set_unit(self, argument: str) -> str:
        word, _, unit = argument.upper().partition(" ")
        if word == "P" or self._barometer:
            named = (name for name in _PASCALS if name.upper() == (unit or word))
            self._pressure_unit = next(named, self._pressure_unit)
            quantities = ("P", "P3h", "P1") if self._barometer else ("P units",)
            return "".join(_setting(quantity, self._pressure_unit) for quantity in quantities)
        self._metric = {"M": True, "N": False}.get(word, self._metric)
        return _setting("Output units", "metric" if self._metric else "non metric")

    def _set_form(self, argument: str) -> str:
        if argument not in ("", "?"):
            form = _DEFAULT_FORMS[self._spec.model] if argument == "/" else argument
            if not all(
                word in self._words or _LAYOUT.fullmatch(word) for word in _WORD.findall(form.upper())
            ):
                return "Syntax error\r\n"
            self._form = form
            if not self._barometer:
                return "OK\r\n"
        return _setting("Output format", self._form.replace("#", "\\"))

    def _values(self) -> dict[str, float]:
        now = self.now()
        return {word: float(self.world.station_reading(_QUANTITIES[word], now)) for word in self._words}

    def _in_units(self, word: str, value: float) -> tuple[float, str]:
        if word == "P":
            return value / _PASCALS[self._pressure_unit], self._pressure_unit
        if word == "T":
            return (value, "'C") if self._metric else (1.8 * value + 32, "'F")
        return value, "%RH"

    def _reading(self) -> str:
        values, text, unit = self._values(), "", ""
        digits, decimals = 4, 1
        for token in _WORD.findall(self._form):
            word = token.upper()
            if word in values:
                value, unit = self._in_units(word, values[word])
                stars = "*" * max(digits, 1) + ("." + "*" * decimals if decimals else "")
                text += stars if math.isnan(value) else f"{value:{len(stars)}.{decimals}f}"
            elif word[0].isdigit():
                digits, decimals = int(word[0]), int(word[2])
            elif word[0] == "U":
                text += unit.ljust(int(word[1:] or 0))
            else:
                text += token[1:-1] if word[0] == '"' else self._field(word, values, text)
        return text

    def _field(self, word: str, values: dict[str, float], so_far: str) -> str:
        flagged = ("P",) if self._barometer else ("P", "T", "Ta", "RH")
        sent = so_far.encode("latin-1")
        fields = {
            "ERR": "".join(str(int(math.isnan(values.get(each, 0.0)))) for each in flagged),
            "SN": self.serial(self._spec.serial),
            "CS2": f"{sum(sent) % 256:02X}",
            "CS4": f"{sum(sent) % 65536:04X}",
            "CSX": f"{reduce(xor, sent, 0):02X}",
        }
        return (_CONTROLS | fields)[word]
