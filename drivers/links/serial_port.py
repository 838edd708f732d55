"""A serial port, a pseudo-terminal or a pyserial URL such as `socket://host:port`."""

import os.path
import socket
import threading
from dataclasses import dataclass, replace

import serial

from drivers.links.tcp import tune
from drivers.links.threaded import POLL_S, WRITE_TIMEOUT_S, ThreadedLink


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

    def _open_port(self, timeout_s: float) -> None:
        line = self._line
        if os.path.realpath(self.address).startswith("/dev/pts/"):
            line = replace(line, framing="8N1")  # A pseudo-terminal refuses any other.
        # pyserial raises DTR and RTS on opening, wherever the port has them.
        self._port = serial.serial_for_url(
            self.address,
            baudrate=line.baud,
            bytesize=int(line.framing[0]),
            parity=line.framing[1],
            stopbits=int(line.framing[2]),
            xonxoff=line.flow_control == "xon-xoff",
            rtscts=line.flow_control == "rts-cts",
            dsrdtr=line.flow_control == "dtr-dsr",
            timeout=POLL_S,
            write_timeout=WRITE_TIMEOUT_S,
            exclusive=True,
        )
        if self.address.lower().startswith("socket://"):
            self._socket = getattr(self._port, "_socket", None)
        self._reader = threading.Thread(target=self._read_on, name=f"{self.address} reader", daemon=True)
        self._reader.start()
        if self._socket is not None:
            tune(self._socket)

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
        self._port.write(data)

    def _close_port(self) -> None:
        if self._reader is None:
            return
        self._reader.join(1.0)
        if self._socket is not None:
            # pyserial's own close sleeps for 0.3 s, and leaks a socket that the peer has reset.
            self._socket.close()
            self._port.is_open = False
        self._port.close()
