"""A serial port, a pseudo-terminal or a pyserial URL such as `socket://host:port` or `rfc2217://host:port`."""

import os.path
import socket
import sys
import threading
import time
from dataclasses import dataclass, replace

import serial

from drivers.links.tcp import tune
from drivers.links.threaded import POLL_S, WRITE_TIMEOUT_S, ThreadedLink
from drivers.links.threads import start_thread

_HANDSHAKE_BYTES = 8
"""Sent between two looks at DSR. An instrument that lowers it must have room for so many more."""


def is_rfc2217(address: str) -> bool:
    return address.lower().startswith("rfc2217://")


@dataclass(frozen=True)
class SerialLine:
    baud: int
    framing: str = "8N1"
    """Data bits, parity and stop bits."""
    flow_control: str = "none"
    """`none`, `xon-xoff`, `rts-cts` or `dtr-dsr`."""


class SerialLink(ThreadedLink):
    """A second thread reads all the time, so bytes get their true arrival time and never delay a write."""

    def __init__(self, address: str, line: SerialLine) -> None:
        super().__init__(address)
        self._line = line
        self._port: serial.Serial
        self._socket: socket.socket | None = None
        self._reader: threading.Thread | None = None
        self._watches_dsr = False

    def _open_port(self, timeout_s: float) -> None:
        line = self._line
        if terminal := os.path.realpath(self.address).startswith("/dev/pts/"):
            line = replace(line, framing="8N1")  # A pseudo-terminal refuses any other.
        remote = is_rfc2217(self.address)
        # pyserial makes this handshake only on Windows, and elsewhere merely leaves DTR alone.
        handshake = line.flow_control == "dtr-dsr" and not (terminal or remote)
        # pyserial raises DTR and RTS on opening, wherever the port has them.
        self._port = serial.serial_for_url(
            self.address,
            baudrate=line.baud,
            bytesize=int(line.framing[0]),
            parity=line.framing[1],
            stopbits=int(line.framing[2]),
            xonxoff=line.flow_control == "xon-xoff",
            rtscts=line.flow_control == "rts-cts",
            dsrdtr=handshake and sys.platform == "win32",
            timeout=POLL_S,
            write_timeout=None if remote else WRITE_TIMEOUT_S,  # There the socket has a limit of its own.
            exclusive=True,
        )
        if self.address.lower().startswith("socket://"):
            self._socket = getattr(self._port, "_socket", None)
        self._watches_dsr = handshake and not self._port.dsrdtr and self._socket is None
        self._reader = start_thread(f"{self.address} reader", self._read_on, self._fail)
        if connection := getattr(self._port, "_socket", None):
            tune(connection)

    def _read_on(self) -> None:
        try:
            while self._failure is None:
                if data := self._port.read(1):
                    try:
                        data += self._read_waiting()
                    finally:
                        self._receive(data)
        except Exception as error:
            self._lose(error)

    def _read_waiting(self) -> bytes:
        if self._socket is None:
            return self._port.read(self._port.in_waiting)
        # Here `in_waiting` is only ever 0 or 1.
        self._port.timeout = 0
        data = self._port.read(1 << 16)
        self._port.timeout = POLL_S
        return data

    def _write_port(self, data: bytes) -> None:
        if not self._watches_dsr:
            self._port.write(data)
            return
        for start in range(0, len(data), _HANDSHAKE_BYTES):
            self._await_dsr()
            self._port.write(data[start : start + _HANDSHAKE_BYTES])
            self._port.flush()

    def _await_dsr(self) -> None:
        end_s = time.monotonic() + WRITE_TIMEOUT_S
        while not self._port.dsr:
            if time.monotonic() > end_s:
                raise TimeoutError(
                    "DSR stays low; check that the cable carries it, or choose another flow_control"
                )
            time.sleep(0.002)

    def _close_port(self) -> None:
        if self._reader is None:
            return
        self._reader.join(1.0)
        # pyserial's own close sleeps for 0.3 s, and leaks a socket that the peer has reset.
        connection = getattr(self._port, "_socket", None)
        if self._socket is not None:
            self._port.is_open = False
        self._port.close()
        if connection:
            connection.close()
