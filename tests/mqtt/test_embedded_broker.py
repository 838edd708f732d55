"""The embedded broker's limit, its thread, and what it keeps off the event loop."""

import asyncio
import socket
import threading

import pytest

from daq.config.site import MqttSettings
from daq.mqtt import broker, link
from daq.mqtt.client import Client
from daq.mqtt.messages import State
from daq.mqtt.witness import Witness
from daq.store import trail
from tests.support.lab import PATIENCE_S, make_site, until
from tests.support.stalls import calm_lab

pytestmark = pytest.mark.real_time
CONNECT = bytes.fromhex("100d 00044d515454 04 02 0000 000178")
HUNDRED_MB = bytes.fromhex("80c2d72f")


async def test_an_oversize_packet_is_not_read_and_a_broker_that_dies_is_named_and_comes_back(
    tmp_path, monkeypatch
):
    made, start = [], broker._Amqtt.start

    async def noting(self):
        made.append((self, asyncio.get_running_loop()))
        await start(self)

    monkeypatch.setattr(broker._Amqtt, "start", noting)
    monkeypatch.setattr(broker, "_RESTART_S", 0.01)
    async with calm_lab(tmp_path) as lab:
        mqtt, alarms = lab.service.mqtt, lab.service._alarms
        for kind in (b"\x30", b"\x82"):  # PUBLISH and SUBSCRIBE, of which only the length is ever sent
            reader, writer = await asyncio.open_connection("127.0.0.1", mqtt.port)
            writer.write(CONNECT)
            assert await reader.readexactly(4) == bytes.fromhex("20020000")
            writer.write(kind + HUNDRED_MB)
            async with asyncio.timeout(PATIENCE_S):
                assert await reader.read() == b""
            writer.close()
            await writer.wait_closed()
        await lab.client.abort()

        events = []
        alarms.on_event.append(lambda event: events.append((event.code, event.data.get("alarm"))))
        for ruin in (lambda amqtt, _: amqtt._broadcast_task.cancel(), lambda _, loop: loop.stop()):
            events.clear()
            made[-1][1].call_soon_threadsafe(ruin, *made[-1])
            await until(lambda: ("alarm_cleared", "broker_failed") in events)
            await until(lambda: ("alarm_cleared", "broker_lost") in events)
            async with Client("sim", mqtt, PATIENCE_S) as client:
                await client.latest(State)
                await client.abort()
    with lab.archive() as archive:
        dropped = [row for row in trail.entries(archive) if row["name"] == "packet"]
    assert [row["sender"]["known"] for row in dropped] == [{"address": "127.0.0.1"}] * 2
    assert "100000000 bytes" in dropped[0]["reply"]["error"]["message"]


async def test_no_file_and_no_name_is_looked_up_on_the_event_loop(tmp_path, monkeypatch):
    threads = {}

    def watch(owner, name):
        real = getattr(owner, name)

        def watched(*arguments, **keys):
            threads.setdefault(name, set()).add(threading.current_thread())
            return real(*arguments, **keys)

        monkeypatch.setattr(owner, name, watched)

    for owner, name in (
        (MqttSettings, "secret"),
        (link, "_tls"),
        (broker, "_server_tls"),
        (socket, "getaddrinfo"),
    ):
        watch(owner, name)
    settings = make_site(tmp_path, mqtt={"host": "localhost"}).mqtt
    async with broker.embedded(settings, Witness(print, print)) as mqtt, link.open_link(mqtt, print):
        pass
    assert len(threads) == 4
    assert threading.current_thread() not in set.union(*threads.values())
