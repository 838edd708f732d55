"""No thread dies unnoticed, and no name look-up holds up anything but its own link."""

import asyncio
import re
import socket
import sys
import threading
from pathlib import Path

import pytest

from drivers.errors import LinkError
from drivers.links import lookup
from drivers.links.address import link_for
from drivers.links.deadline import Deadline
from drivers.links.serial_port import SerialLine, SerialLink
from drivers.links.threads import hearing_of_deaths
from drivers.links.trace_file import TraceFile
from drivers.mqtt.settings import TopicSettings
from drivers.mqtt.subscription import Subscription
from tests.drivers.peer import timing_out_when, until

pytestmark = pytest.mark.real_time
ROOT = Path(__file__).parents[2]


def die(*_):
    sys.exit("no licence")


@pytest.fixture
async def deaths():
    heard = []
    with hearing_of_deaths(heard.append):
        yield heard


def test_drivers_and_commands_start_their_threads_in_the_one_way():
    files = [
        file for folder in ("drivers", "daq/acquisition", "daq/cli") for file in (ROOT / folder).rglob("*.py")
    ]
    own_way = [
        file.name for file in files if re.search(r"\b(Thread|Timer)\(", file.read_text(encoding="utf-8"))
    ]
    assert own_way == ["threads.py"]


@pytest.mark.parametrize("step", ["_write_port", "_read_waiting"])
async def test_a_link_whose_thread_dies_fails_and_frees_its_port(step, peer_on, closing, deaths, monkeypatch):
    peer = peer_on("pty", {b"A\n": b"ab"})
    monkeypatch.setattr(SerialLink, step, die)
    link = closing(link_for(peer.address, SerialLine(9600)))
    await link.open(10)
    link.send(b"A\n")
    with pytest.raises(LinkError, match=r"has died.*no licence"):
        await link.read_line(Deadline(20))
    await until(lambda: deaths)
    await link.close()
    await closing(link_for(peer.address, SerialLine(9600))).open(10)


async def test_a_subscription_whose_thread_dies_fails(deaths, monkeypatch):
    monkeypatch.setattr(TopicSettings, "secret", die)
    channels = {"t": {"topic": "t", "unit": "degC"}}
    subscription = Subscription(TopicSettings(address="mqtt://127.0.0.1:1", channels=channels), ["t"])
    await until(lambda: deaths)
    with pytest.raises(LinkError, match="has died"):
        subscription.check()


async def test_a_trace_whose_thread_dies_is_reported(deaths, tmp_path, caplog):
    TraceFile(tmp_path / "trace", {"no JSON": object()}).close()
    await until(lambda: deaths)
    assert deaths[0].startswith("the thread 'trace' has died: TypeError")
    assert deaths[0] in caplog.text


class NameServer:
    """Stands in for the system's look-up, so that no name leaves this computer."""

    def __init__(self):
        self.answering, self.asked, self.answer = threading.Event(), 0, ["127.0.0.1"]

    def getaddrinfo(self, host, *_, **__):
        self.asked += 1
        self.answering.wait()
        if isinstance(self.answer, OSError):
            raise self.answer
        return [(0, 0, 0, "", (address, 0)) for address in self.answer]


@pytest.fixture
def names(monkeypatch):
    server = NameServer()
    monkeypatch.setattr(socket, "getaddrinfo", server.getaddrinfo)
    monkeypatch.setattr(lookup, "_known", {})
    monkeypatch.setattr(lookup, "_latest", {})
    monkeypatch.setattr(lookup, "_PATIENCE_S", 0.01)
    yield server
    server.answering.set()


async def connect(peer):
    link = link_for(peer.address.replace("127.0.0.1", "stage.invalid"), SerialLine(9600))
    try:
        await link.open(10)
    finally:
        await link.close()


async def test_a_name_that_hangs_takes_one_thread_and_none_of_the_pool(peer_on, names):
    peer = peer_on("tcp")
    with timing_out_when(lambda: names.asked):
        failures = await asyncio.gather(*(connect(peer) for _ in range(40)), return_exceptions=True)
    assert ({type(one) for one in failures}, names.asked) == ({LinkError}, 1)
    assert await asyncio.to_thread(str) == ""
    names.answering.set()
    await connect(peer)


async def test_a_reconnection_does_not_need_the_name_server(peer_on, names, monkeypatch):
    peer = peer_on("tcp")
    names.answering.set()
    await connect(peer)
    names.answering.clear()
    await connect(peer)
    monkeypatch.setattr(lookup, "_PATIENCE_S", 60)
    names.answer = socket.gaierror(socket.EAI_AGAIN, "Temporary failure")
    names.answering.set()
    await connect(peer)
    names.answer = socket.gaierror(socket.EAI_NONAME, "Name or service not known")
    with pytest.raises(LinkError, match="the host name is not known"):
        await connect(peer)


async def test_each_address_of_a_name_is_tried_in_turn(names):
    async def attempt(address):
        if address != "127.0.0.3":
            raise ConnectionRefusedError
        return address

    names.answer = ["127.0.0.2", "127.0.0.3", "127.0.0.4"]
    names.answering.set()
    assert await lookup.on_first_address("stage.invalid", attempt) == "127.0.0.3"
