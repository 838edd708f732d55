"""The bytes are those that the vendor's own client sends and accepts."""

import asyncio
import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from zaber_motion import CommandFailedException
from zaber_motion.ascii import Connection

from daq.contract.world import ideal
from drivers.errors import CommandRefused, InstrumentError, ProtocolError
from drivers.roles import Identity, StageFault, StageStatus
from drivers.stages.zaber import Zaber
from simulators.bench import Bench
from tests.drivers.peer import Script
from tests.drivers.test_any_bytes import damaged, edits, run, sizes

ANSWERS = {
    b"get device.id": b"OK IDLE -- 50106",
    b"get system.serial": b"OK IDLE -- 35542",
    b"get version": b"OK IDLE -- 7.38",
    b"get system.axiscount": b"OK IDLE -- 1",
    b"get pos": b"OK IDLE -- 1000",
    b"get limit.min": b"OK IDLE -- 0",
    b"get limit.max": b"OK IDLE -- 100000",
    b"set maxspeed 16384": b"OK IDLE -- 0",
    b"move abs 4000": b"OK BUSY -- 0",
    b"home": b"OK BUSY WR 0",
    b"stop": b"OK BUSY NI 0",
    b"": b"OK IDLE -- 0",
}


class Device(Script):
    """Repeats each command's axis and id before the scripted answer. `%s` in one stands for the same."""

    def hear(self, data):
        self.heard.append(data)
        head, text = re.fullmatch(rb"/1 (\d \d\d) ?(.*):[0-9A-F]{2}\n", data).groups()
        answer = self.answers.get(text, b"RJ IDLE -- BADCOMMAND")
        return [(answer if b"%s" in answer else b"@01 %s " + answer).replace(b"%s", head) + b"\r\n"]


def play(use, changes=(), piece_sizes=(4096,), **keys):
    device = Device(ANSWERS | dict(changes))
    stage = Zaber(Zaber.Settings(**{"address": "memory", "microstep_um": 0.5} | keys))
    return run(stage, use, device, piece_sizes), b"".join(device.heard)


async def whole_use(stage):
    seen = await stage.travel_mm(), await stage.status()
    await stage.start_move(2, 5)
    await stage.stop()
    await stage.start_home()
    return seen


@settings(max_examples=10)
@given(sizes)
def test_from_start_to_end(piece_sizes):
    seen, sent = play(whole_use, piece_sizes=piece_sizes)
    assert seen == ((0, 50), StageStatus(0.5, moving=False, on_target=True, homed=True, enabled=True))
    assert re.sub(rb":..", b"", sent) == (
        b"/1 0 01 get device.id\n/1 0 02 get system.serial\n/1 0 03 get version\n"
        b"/1 0 04 get system.axiscount\n/1 1 05 get limit.min\n/1 1 06 get limit.max\n/1 1 07 get pos\n"
        b"/1 1 08 get pos\n/1 1 09 set maxspeed 16384\n/1 1 10 move abs 4000\n"
        b"/1 1 99 stop\n/1 1 11\n/1 1 12 get pos\n/1 1 13 home\n"
    )


def test_the_checksum_is_that_of_the_vendors_client():
    async def twice(stage):
        await stage.status()
        await stage.status()

    assert play(twice)[1].endswith(b"/1 1 06 get pos:26\n")


def test_alerts_late_replies_and_other_devices_are_passed_over():
    noise = b"!01 1 IDLE --\r\n#01 0 hello\r\n@01 1 77 OK IDLE -- 7\r\n@02 %s OK IDLE -- 8\r\n"
    assert play(Zaber.status, {b"get pos": noise + b"@01 %s OK IDLE -- 1000"})[0].position_mm == 0.5


def test_a_wrong_checksum_is_an_error():
    with pytest.raises(ProtocolError, match="checksum"):
        play(Zaber.status, {b"get pos": b"OK IDLE -- 1000:00"})


def test_a_warning_behind_the_most_serious_one_counts():
    status, _ = play(Zaber.status, {b"get pos": b"OK IDLE FO 0", b"warnings": b"OK IDLE FO 03 FO WL WR"})
    assert (status.enabled, status.homed, status.fault) == (False, False, StageFault.LIMIT_SWITCH)


def test_firmware_6_is_identified():
    old = {b"get device.id": b"RJ IDLE -- BADCOMMAND", b"get deviceid": b"OK IDLE -- 20022"}
    assert play(Zaber.connect, old)[0] == Identity("Zaber 20022", "35542", "7.38")


@pytest.mark.parametrize(
    ("changes", "keys", "cause"),
    [
        ({b"move abs 4000": b"RJ IDLE -- PARKED"}, {}, "PARKED"),
        ({b"stop": b"RJ BUSY -- AGAIN"}, {}, "the stop was refused"),
        ({}, {"axis": 2}, "no axis 2"),
    ],
)
def test_a_refusal_names_its_cause(changes, keys, cause):
    with pytest.raises(CommandRefused, match=cause):
        play(whole_use, changes, **keys)


@settings(max_examples=100)
@given(st.sampled_from(sorted(ANSWERS)), edits, sizes)
def test_any_answer_gives_a_value_or_a_named_error(request_text, changes, piece_sizes):
    with suppress(InstrumentError):
        play(whole_use, {request_text: damaged(b"@01 %s " + ANSWERS[request_text], changes)}, piece_sizes)


def test_the_vendors_client_homes_moves_and_reads_the_simulator():
    world = ideal(stage={"homed": False, "start_mm": 3}, zaber={"microstep_um": 0.5})

    async def use(bench):
        connection = await Connection.open_tcp_async(bench.host, bench.ports["stage"])
        try:
            connection.default_request_timeout = 20_000
            # The device is not identified, since that would look the product up on the vendor's server.
            axis = connection.get_device(1).get_axis(1)
            assert not axis.device.is_identified
            assert await axis.warnings.get_flags_async() == {"WR"}
            with pytest.raises(CommandFailedException, match="BADDATA"):
                await axis.move_absolute_async(5000)
            await axis.home_async()
            await axis.move_absolute_async(5000)
            return await axis.get_position_async()
        finally:
            await connection.close_async()

    with Bench(world, models={"stage": "zaber"}) as bench:
        assert asyncio.run(use(bench)) == 5000
        assert bench.world.true_position_mm(bench.now()) == 2.5
        assert [(move.kind, move.stopped) for move in bench.moves()] == [("home", False), ("move", False)]
