"""Each kind of link, taken over by another thread while the loop is blocked."""

import asyncio
import random
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from drivers.errors import LinkError
from drivers.links.address import link_for
from drivers.links.deadline import Deadline
from drivers.links.serial_port import SerialLine
from drivers.links.trace import tapping
from drivers.links.udp import UdpLink
from tests.drivers.peer import until

pytestmark = pytest.mark.real_time
every_link = pytest.mark.parametrize("kind", ["tcp", "socket", "pty", "visa", "visa-pty"])


def stop_from_thread(link):
    with ThreadPoolExecutor(1) as thread:
        thread.submit(lambda: link.seize()(b"STOP\n")).result()


@pytest.fixture
def opened(closing):
    async def open_link(address):
        link = closing(
            UdpLink(address) if address.startswith("udp") else link_for(address, SerialLine(9600), "@py")
        )
        await link.open(10)
        return link

    return open_link


@every_link
async def test_the_stop_is_the_last_word_and_no_old_answer_is_read(kind, peer_on, opened):
    peer, records = peer_on(kind, {b"A\n": b"a\nb\n"}), []
    with tapping(records.append, {}):
        link = await opened(peer.address)
    link.send(b"A\n")
    assert await link.read_line(Deadline(20)) == "a"
    stop_from_thread(link)
    with pytest.raises(LinkError, match="taken over"):
        link.send(b"MOVE\n")
    with pytest.raises(LinkError, match="taken over"):
        await link.read_line(Deadline(20))
    await until(lambda: peer.heard == [b"A\n", b"STOP\n"])
    assert [record["sent"] for record in records if "sent" in record] == ["A\n", "STOP\n"]


@every_link
async def test_a_loop_that_wakes_at_any_moment_neither_garbles_nor_follows_the_stop(kind, peer_on, opened):
    peer = peer_on(kind)
    link = await opened(peer.address)
    stopping = threading.Thread(target=lambda: link.seize()(b"STOP\n"))
    moves = [b"MOVE %d\n" % n for n in range(100)]
    moment = random.Random(kind).choice(moves)
    for move in moves:
        if move == moment:
            stopping.start()
        try:
            link.send(move)
        except LinkError:
            break
    await until(lambda: b"STOP\n" in peer.heard and not stopping.is_alive())
    await link.close()
    assert peer.heard == [*moves[: len(peer.heard) - 1], b"STOP\n"]


async def test_a_move_that_waits_for_a_slow_port_is_dropped(peer_on, opened, monkeypatch):
    peer, writing, free = peer_on("pty"), threading.Event(), threading.Event()
    link = await opened(peer.address)
    write = link._write_port
    monkeypatch.setattr(link, "_write_port", lambda data: (writing.set(), free.wait(), write(data)))
    link.send(b"SPEED\n")
    link.send(b"MOVE\n")
    writing.wait()
    send = link.seize()
    free.set()
    send(b"STOP\n")
    await until(lambda: b"STOP\n" in peer.heard)
    assert peer.heard == [b"SPEED\n", b"STOP\n"]


async def test_half_a_command_is_neither_joined_to_the_stop_nor_completed_later(opened):
    with socket.create_server(("127.0.0.1", 0)) as server:
        link = await opened(f"tcp://127.0.0.1:{server.getsockname()[1]}")
        link._transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
        with server.accept()[0] as instrument:
            link.send(b"x" * 4_000_000 + b"\n")
            heard = instrument.recv(1 << 20)  # That makes room for a stop.
            with pytest.raises(LinkError, match="has not taken"):
                stop_from_thread(link)
            while more := await asyncio.to_thread(instrument.recv, 1 << 20):
                heard += more
    assert set(heard) == set(b"x")


async def test_a_datagram_link_is_seized_too(opened):
    with socket.socket(type=socket.SOCK_DGRAM) as instrument:
        instrument.bind(("127.0.0.1", 0))
        link = await opened(f"udp://127.0.0.1:{instrument.getsockname()[1]}")
        stop_from_thread(link)
        assert instrument.recv(99) == b"STOP\n"
        with pytest.raises(LinkError, match="taken over"):
            link.send(b"MOVE\n")


async def test_a_connection_that_has_gone_says_that_the_stop_was_not_sent(peer_on, opened):
    peer = peer_on("tcp")
    link = await opened(peer.address)
    await peer.connected.wait()
    peer.unplug()
    await link._lost
    with pytest.raises(LinkError, match="not open"):
        stop_from_thread(link)
