"""A scripted instrument on a real socket or pseudo-terminal. It knows no protocol, only fixed answers."""

import asyncio
import os
import re
import socket
from contextlib import suppress

import pytest

REQUEST = re.compile(rb"[\x05\x07\x18]|[^\r\n\x05\x07\x18]*[\r\n]")


async def until(condition):
    async with asyncio.timeout(20):
        while not condition():
            await asyncio.sleep(0.002)


class Held:
    """An answer that is kept back until it is released, and with it all later ones."""

    def __init__(self, data):
        self.data = data
        self.reached = asyncio.Event()
        self.release = asyncio.Event()


class Script:
    """`answers` maps a request to its answer, or to a list that is used up in turn and whose last repeats."""

    def __init__(self, answers):
        self.answers = dict(answers)
        self.heard = []
        self.on_heard = lambda request: None
        self._rest = b""

    def hear(self, data):
        self._rest += data
        replies = []
        while match := REQUEST.match(self._rest):
            self._rest = self._rest[match.end() :]
            self.heard.append(match[0])
            self.on_heard(match[0])
            answer = self.answers.get(match[0], b"")
            if isinstance(answer, list):
                answer = answer.pop(0) if len(answer) > 1 else answer[0]
            replies.append(answer)
        return replies


class Peer(Script):
    def __init__(self, kind, answers):
        super().__init__(answers)
        self.kind = kind
        self.connected = asyncio.Event()
        self._loop = asyncio.get_running_loop()
        self._out = asyncio.Queue()
        self._connection = self._listener = self._master = None
        self._tasks = [asyncio.create_task(self._talk())]
        if kind.endswith("pty"):
            self._open_terminal()
        else:
            self._listen()

    def _open_terminal(self):
        tty = pytest.importorskip("tty")
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        name = os.ttyname(self._slave)
        self.address = name if self.kind == "pty" else f"ASRL{name}::INSTR"
        self._loop.add_reader(self._master, lambda: self._heard(os.read(self._master, 4096)))
        self.connected.set()

    def _listen(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        port = self._listener.getsockname()[1]
        visa = f"TCPIP::127.0.0.1::{port}::SOCKET"
        self.address = visa if self.kind == "visa" else f"{self.kind}://127.0.0.1:{port}"
        self._loop.add_reader(self._listener, self._accept)

    def _accept(self):
        self._hang_up()
        self._connection, _ = self._listener.accept()
        self._connection.setblocking(False)
        self._connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._loop.add_reader(self._connection, self._receive)
        self.connected.set()

    def _receive(self):
        with suppress(ConnectionError):
            if data := self._connection.recv(4096):
                self._heard(data)
                return
        self._hang_up()

    def _heard(self, data):
        for reply in self.hear(data):
            self.say(reply)

    def say(self, data):
        self._out.put_nowait(data)

    def write_now(self, data):
        return os.write(self._master, data) if self._master else self._connection.send(data)

    async def _talk(self):
        while True:
            data = await self._out.get()
            if isinstance(data, Held):
                data.reached.set()
                await data.release.wait()
                data = data.data
            while data:
                await self.connected.wait()
                try:
                    data = data[self.write_now(data[:65536]) :]
                except BlockingIOError:
                    await asyncio.sleep(0.001)
                except ConnectionError:
                    break

    def _hang_up(self):
        self.connected.clear()
        if self._connection is not None:
            self._loop.remove_reader(self._connection)
            self._connection.close()
            self._connection = None

    def unplug(self):
        self._hang_up()
        if self._master is not None:
            self._loop.remove_reader(self._master)
            os.close(self._master)
            os.close(self._slave)
            self._master = None

    async def close(self):
        for task in self._tasks:
            task.cancel()
        await asyncio.wait(self._tasks)
        self.unplug()
        if self._listener is not None:
            self._loop.remove_reader(self._listener)
            self._listener.close()
