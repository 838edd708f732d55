"""A VISA resource: GPIB, `ASRL...::INSTR`, `TCPIP::host::port::SOCKET` and the like."""

import os
import select
import socket
import threading
from typing import Any

from drivers.links.deadline import Deadline
from drivers.links.serial_port import SerialLine
from drivers.links.tcp import tune
from drivers.links.threaded import POLL_S, WRITE_TIMEOUT_S, ThreadedLink

# pyvisa keeps one resource manager for each library, and does not guard its making.
_opening = threading.Lock()


class VisaLink(ThreadedLink):
    """Every call on the resource is made in one thread, and it is read only while a reply is awaited."""

    def __init__(self, address: str, line: SerialLine, library: str) -> None:
        super().__init__(address)
        self._line = line
        self._library = library
        self._resource: Any = None
        self._socket: socket.socket | None = None
        self._serial = address.upper().startswith("ASRL")
        self._stream = self._serial or address.upper().endswith("::SOCKET")

    async def drain(self, quiet_s: float, deadline: Deadline) -> None:
        # On a bus the device clear has done this, and reading unasked is itself an error.
        if self._stream:
            await super().drain(quiet_s, deadline)

    def _open_port(self, timeout_s: float) -> None:
        import pyvisa

        with _opening:
            manager = pyvisa.ResourceManager(self._library)
        self._resource = manager.open_resource(self.address, open_timeout=round(timeout_s * 1000))
        self._guard_native_port()
        self._resource.read_termination = "\n"
        if self._serial:
            self._set_line()
        if not self._stream:
            self._resource.clear()

    def _guard_native_port(self) -> None:
        """pyvisa-py neither locks a serial port nor notices a refused or closed connection."""
        session = getattr(self._resource.visalib, "sessions", {}).get(self._resource.session)
        native = getattr(session, "interface", None)
        if isinstance(native, socket.socket):
            if number := native.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise OSError(number, os.strerror(number))
            tune(native)
            self._socket = native
        elif self._serial and native is not None:
            native.exclusive = True

    def _set_line(self) -> None:
        from pyvisa.constants import ControlFlow, Parity, StopBits

        bits, parity, stop = tuple(self._line.framing)
        self._resource.baud_rate = self._line.baud
        self._resource.data_bits = int(bits)
        self._resource.parity = {"N": Parity.none, "E": Parity.even, "O": Parity.odd}[parity]
        self._resource.stop_bits = {"1": StopBits.one, "2": StopBits.two}[stop]
        self._resource.flow_control = ControlFlow[self._line.flow_control.replace("-", "_")]

    def _write_port(self, data: bytes) -> None:
        self._resource.timeout = WRITE_TIMEOUT_S * 1000
        self._resource.write_raw(data)

    def _ask_for_bytes(self, deadline: Deadline) -> None:
        self._jobs.put(self._read_stream if self._stream else lambda: self._read_message(deadline.seconds))

    def _read_stream(self) -> None:
        """Byte by byte, because a longer VISA read that times out loses what it had."""
        self._resource.timeout = POLL_S * 1000
        line = b""
        while self._failure is None and not line.endswith(b"\n") and len(line) < 256:
            self._check_peer()
            byte = self._unless_timed_out(lambda: self._resource.read_bytes(1))
            line += byte
            if not byte and (line or not self._jobs.empty()):
                break
        if line:
            self._receive(line)

    def _check_peer(self) -> None:
        readable = self._socket is not None and select.select([self._socket], [], [], 0)[0]
        if readable and not readable[0].recv(1, socket.MSG_PEEK):
            raise ConnectionError("the instrument closed the connection")

    def _read_message(self, timeout_s: float) -> None:
        self._resource.timeout = timeout_s * 1000
        if message := self._unless_timed_out(self._resource.read_raw):
            self._receive(message)

    @staticmethod
    def _unless_timed_out(read: Any) -> bytes:
        from pyvisa import VisaIOError
        from pyvisa.constants import StatusCode

        try:
            return bytes(read())
        except VisaIOError as error:
            if error.error_code != StatusCode.error_timeout:
                raise
            return b""

    def _close_port(self) -> None:
        # The manager stays open: closing it would close other instruments' resources too.
        if self._resource is not None:
            self._resource.close()
