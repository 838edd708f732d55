"""Notices that every user of this computer can read, and that go with their process, however it ends."""

import errno
import os
import re
import secrets
import socket
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO, Protocol
from urllib.parse import quote_plus, unquote_plus

_MOST_BYTES = 600
_PIECE = 60
_LOCKED_BYTE = 1 << 20
"""Beyond the text, since on Windows nobody else can read a byte that is locked."""


class Noticeboard(Protocol):
    """A title is made of hexadecimal digits and hyphens. Both methods may block, and raise `OSError`."""

    def post(self, title: str, text: str, until: ExitStack) -> bool:
        """False if the title is known to be taken already."""

    def others(self) -> list[tuple[str, str]]:
        """The title and text of each notice that was not posted through this object."""


class SocketNames:
    """Linux's abstract socket names. They are no files, so neither rights nor a private /tmp hide them.

    Nothing listens on them. The text is spelled out in further names, so a frozen process can still be named.
    """

    def __init__(self) -> None:
        self._ours: set[str] = set()

    def post(self, title: str, text: str, until: ExitStack) -> bool:
        try:
            self._bind(title, until)
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                return False
            raise
        self._ours.add(title)
        until.callback(self._ours.discard, title)
        quoted = quote_plus(text, safe="/", errors="replace")[:_MOST_BYTES]
        with suppress(OSError):  # The last holder may still be letting go of these.
            for number, start in enumerate(range(0, len(quoted), _PIECE)):
                self._bind(f"{title}/{number}/{quoted[start : start + _PIECE]}", until)
        return True

    def others(self) -> list[tuple[str, str]]:
        listing = Path("/proc/self/net/unix").read_text(encoding="latin-1")
        texts: dict[str, str] = {}
        for title, _, piece in sorted(set(re.findall(r" @dmi-daq/([0-9a-f-]+)(?:/(\d)/(\S*))?\n", listing))):
            texts[title] = texts.get(title, "") + piece
        return [(title, unquote_plus(text)) for title, text in texts.items() if title not in self._ours]

    @staticmethod
    def _bind(name: str, until: ExitStack) -> None:
        until.enter_context(socket.socket(socket.AF_UNIX)).bind(f"\0dmi-daq/{name}")


class LockedFiles:
    """A file for each notice, which counts for as long as it is locked. Nobody writes to another user's."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._mark = f".{secrets.token_hex(8)}"

    def post(self, title: str, text: str, until: ExitStack) -> bool:
        with suppress(FileExistsError):
            self._folder.mkdir()
            self._folder.chmod(0o1777)
        path = self._folder / f"{title}{self._mark}"
        until.callback(_remove, path)
        file = until.enter_context(path.open("wb", buffering=0))
        path.chmod(0o644)
        _lock(file)
        file.write(text.encode(errors="replace")[:_MOST_BYTES])
        return True

    def others(self) -> list[tuple[str, str]]:
        paths = [path for path in self._folder.glob("*.*") if path.suffix != self._mark]
        return [(path.stem, text) for path in paths if (text := _live_text(path))]


def _live_text(path: Path) -> str:
    """An empty file is not yet locked. Its owner will find our notice when it looks."""
    try:
        with path.open("rb", buffering=0) as file:
            if not (text := file.read(_MOST_BYTES).decode(errors="replace")):
                return ""
            try:
                _lock(file, to_test=True)
            except OSError:
                return text
    except OSError:
        return ""
    _remove(path)
    return ""


def _lock(file: BinaryIO, to_test: bool = False) -> None:
    if sys.platform == "win32":
        import msvcrt

        file.seek(_LOCKED_BYTE)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        if to_test:
            msvcrt.locking(
                file.fileno(), msvcrt.LK_UNLCK, 1
            )  # On closing, Windows lets go only in its own time.
        file.seek(0)
    else:
        import fcntl

        fcntl.flock(file, (fcntl.LOCK_SH if to_test else fcntl.LOCK_EX) | fcntl.LOCK_NB)


def _remove(path: Path) -> None:
    with suppress(OSError):  # It may be another user's.
        path.unlink()


def noticeboard() -> Noticeboard:
    system: str = sys.platform
    if system == "linux":
        return SocketNames()
    shared = os.environ.get("PROGRAMDATA", r"C:\ProgramData") if system == "win32" else "/tmp"
    return LockedFiles(Path(shared, "dmi-daq-stages"))
