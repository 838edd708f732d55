"""Notes what passes on every link while a trace is being recorded, with passwords left out."""

import itertools
import re
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

Record = dict[str, Any]
_MOST_HELD = 256


@dataclass(frozen=True)
class Traced:
    """An instrument whose links are to be named in the trace."""

    name: str
    secrets: Mapping[str, str] = field(default_factory=dict)


class Tap:
    """One link's events, in order. Any thread may call it.

    An echoed password can arrive in pieces. So a record whose bytes end like the start of one is held back,
    with all later ones, until the next bytes in its direction decide.
    """

    def __init__(self, number: int, keep: Callable[[Record], None], began_s: float) -> None:
        self._number, self._keep, self._began_s = number, keep, began_s
        self._lock = threading.Lock()
        self._markers: dict[str, str] = {}
        self._held: list[Record] = []
        self._ended = False

    def conceal(self, name: str, secret: str) -> None:
        with self._lock:
            for form in filter(None, (secret, secret.encode().decode("latin-1"))):
                self._markers.setdefault(form, f"<{name}>")

    def begin(self, address: str, instrument: str | None) -> None:
        self._keep(self._record("opened", address) | {"instrument": instrument})

    def note(self, direction: str, data: bytes) -> None:
        with self._lock:
            if not self._ended:
                self._held.append(self._record(direction, data.decode("latin-1")))
                if len(self._held) >= _MOST_HELD or not any(map(self._undecided, ("sent", "received"))):
                    self._release()

    def end(self, event: str, cause: str) -> None:
        with self._lock:
            if not self._ended:
                self._ended = True
                self._release()
                self._keep(self._record(event, cause))

    def _record(self, event: str, text: str) -> Record:
        return {"t": round(time.monotonic() - self._began_s, 6), "link": self._number, event: text}

    def _text(self, direction: str) -> str:
        return "".join(record.get(direction, "") for record in self._held)

    def _undecided(self, direction: str) -> bool:
        text = self._text(direction) if self._markers else ""
        return any(text.endswith(secret[:n]) for secret in self._markers for n in range(1, len(secret)))

    def _release(self) -> None:
        if self._markers:
            self._mask("sent")
            self._mask("received")
        held, self._held = self._held, []
        for record in held:
            if "" not in record.values():
                self._keep(record)

    def _mask(self, direction: str) -> None:
        """The marker goes to the record in which a password ends, since only then is it whole."""
        text = self._text(direction)
        pieces = list(text)
        longest_first = sorted(self._markers, key=len, reverse=True)
        for match in re.finditer("|".join(map(re.escape, longest_first)), text):
            pieces[match.start() : match.end()] = [""] * (len(match[0]) - 1) + [self._markers[match[0]]]
        rest = iter(pieces)
        for record in self._held:
            if direction in record:
                record[direction] = "".join(itertools.islice(rest, len(record[direction])))


_new_tap: Callable[[str], Tap] | None = None


def tap_for(address: str) -> Tap | None:
    return _new_tap(address) if _new_tap else None


@contextmanager
def tapping(keep: Callable[[Record], None], instruments: Mapping[str, Traced]) -> Iterator[None]:
    """Gives `keep` the records of each link that is made meanwhile. `instruments` are keyed by address."""
    global _new_tap
    numbers, began_s = itertools.count(1), time.monotonic()

    def new_tap(address: str) -> Tap:
        tap, known = Tap(next(numbers), keep, began_s), instruments.get(address)
        # A link to an address that no instrument has could be anyone's.
        for owner in [known] if known else instruments.values():
            for name, secret in owner.secrets.items():
                tap.conceal(name, secret)
        tap.begin(address, known.name if known else None)
        return tap

    before, _new_tap = _new_tap, new_tap
    try:
        yield
    finally:
        _new_tap = before
