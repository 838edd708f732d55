"""Standard output and error that never wait, since the loop that prints is also the one that stops the stage."""

import io
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import TextIO

from drivers.links.threads import start_thread

MOST_BYTES = 1_000_000
_GOODBYE_S = 2.0


class Unblocked(io.TextIOBase):
    """A thread does the writing. While a terminal or a pipe takes nothing, what does not fit is counted and dropped."""

    def __init__(self, stream: TextIO) -> None:
        stream.flush()
        self._stream, self._descriptor = stream, stream.fileno()
        self._waiting = bytearray()
        self._dropped_lines = 0
        self._changed = threading.Condition()
        self._ending = False
        self._thread = start_thread("dmi-output", self._carry, self._say_last_words)

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return self._stream.encoding

    def write(self, text: str) -> int:
        data = text.replace("\n", os.linesep).encode(self.encoding, "backslashreplace")
        with self._changed:
            if self._dropped_lines or len(self._waiting) + len(data) > MOST_BYTES:
                self._dropped_lines += text.count("\n")
            else:
                self._waiting += data
            self._changed.notify()
        return len(text)

    def close(self) -> None:
        with self._changed:
            self._ending = True
            self._changed.notify()
        self._thread.join(_GOODBYE_S)
        super().close()

    def _carry(self) -> None:
        # It writes past Python's own buffer, whose lock the interpreter needs in order to exit.
        while data := self._next():
            with suppress(OSError):
                while data:
                    data = data[os.write(self._descriptor, data) :]

    def _say_last_words(self, sentence: str) -> None:
        """The log cannot tell of this death, since it may pass through this very thread."""
        with suppress(OSError):
            os.write(self._descriptor, f"{sentence!a}; nothing more is printed{os.linesep}".encode())

    def _next(self) -> bytes:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._dropped_lines or self._ending)
            data, self._waiting = bytes(self._waiting), bytearray()
            dropped, self._dropped_lines = self._dropped_lines, 0
        return data + (
            f"({dropped} lines were dropped while nothing was read){os.linesep}".encode() if dropped else b""
        )


@contextmanager
def unblocked_output() -> Iterator[None]:
    out, errors = Unblocked(sys.stdout), Unblocked(sys.stderr)
    with closing(out), closing(errors), redirect_stdout(out), redirect_stderr(errors):
        yield
