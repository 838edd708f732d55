"""The parts of SCPI that do not depend on the instrument."""

import re
from collections.abc import Iterator

_MESSAGES = {
    -102: "Syntax error",
    -113: "Undefined header",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data stale",
    -350: "Error queue overflow",
    111: "Channel list: slot number out of range",
    112: "Channel list: channel number out of range",
    113: "Channel list: empty scan list",
}


class ScpiError(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code


class ErrorQueue:
    def __init__(self, depth: int) -> None:
        self._depth = depth
        self._codes: list[int] = []

    def add(self, code: int) -> None:
        if len(self._codes) < self._depth:
            self._codes.append(code)
        else:
            self._codes[-1] = -350

    def take(self) -> str:
        code = self._codes.pop(0) if self._codes else 0
        return f'{code:+d},"{_MESSAGES.get(code, "No error")}"'

    def clear(self) -> None:
        self._codes.clear()


def commands(line: str) -> Iterator[tuple[str, str]]:
    """Each header with its full path, and its parameters. After a semicolon the path carries on."""
    path = ""
    for command in filter(None, map(str.strip, line.upper().split(";"))):
        header, *parameters = command.split(None, 1)
        if not header.startswith("*"):
            header = header[1:] if header.startswith(":") else path + header
            path = header[: header.rfind(":") + 1]
        yield header, "".join(parameters)


def matches(header: str, form: str) -> bool:
    """Whether a header is the short or the long spelling of a form such as `SYSTem:ERRor?`."""
    given, wanted = header.split(":"), form.split(":")
    return len(given) == len(wanted) and all(
        word in (name.upper(), re.sub("[a-z]", "", name)) for word, name in zip(given, wanted, strict=True)
    )


def number(text: str) -> float:
    if not re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(E[-+]?[0-9]{1,2})?", text):
        raise ScpiError(-224)
    return float(text)


def switch(text: str) -> bool:
    if text not in ("ON", "OFF", "1", "0"):
        raise ScpiError(-224)
    return text in ("ON", "1")


def with_channels(parameters: str) -> tuple[list[str], list[int] | None]:
    """The plain parameters, and the channels of a closing list such as `(@101,103:105)`."""
    plain, opening, rest = parameters.replace(" ", "").partition("(@")
    values = plain.removesuffix(",").split(",") if plain else []
    if not opening:
        return values, None
    if not re.fullmatch(r"([0-9]{3}(:[0-9]{3})?(,[0-9]{3}(:[0-9]{3})?)*)?\)", rest):
        raise ScpiError(-102)
    spans = [sorted((int(span[:3]), int(span[-3:]))) for span in rest[:-1].split(",") if span]
    return values, sorted({channel for low, high in spans for channel in range(low, high + 1)})
