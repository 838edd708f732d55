"""One process at a time drives a stage."""

import asyncio
import errno
import os
import random
import subprocess
import sys
from contextlib import AsyncExitStack, ExitStack
from dataclasses import replace

import pytest

from daq.acquisition import claim
from daq.acquisition.claim import StageClaim, StageInUse
from daq.acquisition.noticeboard import LockedFiles, SocketNames
from daq.contract.rig import connected
from daq.simulation import rewired, simulating
from drivers.errors import LinkError
from drivers.links import places
from drivers.registry import load_driver
from drivers.roles import DriverSettings
from drivers.stages.epics_motor import EpicsMotor
from simulators.wire.device import Device
from tests.drivers.test_contract_stage import CASES
from tests.stopping.spy import ROOT
from tests.support.lab import make_rig, make_world
from tests.support.processes import dmi, started, write_rig
from tests.support.servers import free_port

pytestmark = pytest.mark.real_time
NEEDED = {"zaber": {"microstep_um": 0.05}, "epics-motor": {"record": "lab:m1"}}


class OwnSettings(DriverSettings):
    channel: int = 1
    timeout_s: float = 1.0


def claim_of(address, driver="pi-gcs", warn=pytest.fail, **keys):
    """A claim sends nothing, so no instrument need be at the address."""
    if driver == "own":
        return StageClaim(object(), OwnSettings(address=address, **keys), "rig 'own'", warn)
    kind = load_driver("stage", driver)
    settings = kind.Settings(address=address, **NEEDED.get(driver, {}) | keys)
    return StageClaim(kind(settings), settings, "rig 'first'", warn)


async def collide(first, second):
    async with AsyncExitStack() as stack:
        stack.push_async_callback(first.release)
        stack.push_async_callback(second.release)
        await first.take()
        try:
            await second.take()
        except StageInUse:
            return True
        return False


@pytest.fixture
def in_files(tmp_path, monkeypatch):
    """What other systems than Linux use. Claims on made-up addresses are then private to the test, too."""
    monkeypatch.setattr(claim, "noticeboard", lambda: LockedFiles(tmp_path / "stages"))


@pytest.fixture(params=["socket names", "locked files"])
def each_board(request):
    if request.param == "locked files":
        request.getfixturevalue("in_files")


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ("tcp://127.0.0.1:5001", "TCP://LocalHost:5001/", True),
        ("tcp://127.0.0.1:5001", "socket://127.0.1.1:05001", True),
        ("tcp://[::1]:5001", "rfc2217://[::ffff:127.0.0.1]:5001?timeout=1", True),
        ("tcp://0.0.0.0:5001", "TCPIP0::127.0.0.1::5001::SOCKET", True),
        ("tcp://127.0.0.1:5001", "localhost:5001", True),
        ("tcp://127.0.0.1:5001", "tcp://localhost", True),
        ("tcp://127.0.0.1:5001", "127.0.0.1", True),
        ("tcp://127.0.0.1:5001", "tcp://127.0.0.1:5002", False),
        ("TCPIP::127.0.0.1::INSTR", "tcpip0::localhost::inst0::INSTR", True),
        ("TCPIP::127.0.0.1::gpib0,5::INSTR", "TCPIP::127.0.0.1::gpib0,6::INSTR", False),
        ("COM3", r"\\.\com3", True),
        ("COM3", "ASRL3::INSTR", True),
        ("COM3", "COM13", False),
        ("GPIB::9", "gpib0::9::INSTR", True),
        ("GPIB0::9::INSTR", "GPIB1::9::INSTR", False),
        ("27000123", "27000123", True),
        ("27000123", "27000124", False),
    ],
)
async def test_spellings_of_an_address(in_files, one, other, same):
    assert await collide(claim_of(one, "own"), claim_of(other, "own")) == same


async def test_other_hosts_are_told_apart_and_our_own_address_is_localhost(in_files, monkeypatch):
    monkeypatch.setattr(places, "_can_bind", lambda address: address == "198.51.100.1")
    ours, one, other = (f"tcp://198.51.100.{number}:5001" for number in (1, 2, 3))
    assert await collide(claim_of(ours), claim_of("tcp://127.0.0.1:5001"))
    assert not await collide(claim_of(one), claim_of(other))
    monkeypatch.setattr(places, "_can_bind", lambda address: True)
    assert not await collide(claim_of(one), claim_of(other))


@pytest.mark.parametrize(
    ("driver", "one", "other", "same"),
    [
        ("pi-gcs", {}, {"axis": 1, "timeout_s": 5}, True),
        ("pi-gcs", {}, {"axis": 2}, False),
        ("zaber", {}, {"microstep_um": 0.1}, True),
        ("zaber", {}, {"device": 2}, False),
        ("zaber", {}, {"axis": 2}, False),
        ("grbl", {}, {"axis": "Y"}, True),
        ("linuxcnc", {}, {"joint": 0}, True),
        ("linuxcnc", {}, {"axis": "Y"}, False),
        ("aerotech", {}, {"axis": "x"}, True),
        ("aerotech", {}, {"axis": "Y"}, False),
        ("newport-xps", {}, {"positioner": "G.X"}, True),
        ("newport-xps", {"positioner": "G.X"}, {}, True),
        ("newport-xps", {"positioner": "G.X"}, {"positioner": "H.Y"}, False),
        ("epics-motor", {}, {"coordinates": "dial"}, True),
        ("epics-motor", {}, {"record": "lab:m2"}, False),
        ("own", {}, {"channel": 1, "timeout_s": 5}, True),
        ("own", {}, {"channel": 2}, False),
    ],
)
async def test_axes_of_one_controller(each_board, driver, one, other, same):
    address = f"tcp://127.0.0.1:{free_port()}"
    assert await collide(claim_of(address, driver, **one), claim_of(address, driver, **other)) == same


async def test_a_record_that_is_searched_for_is_the_one_at_its_port(in_files, monkeypatch):
    async def locate(driver):
        return "tcp://127.0.0.1:41000"

    monkeypatch.setattr(EpicsMotor, "locate", locate)
    searched, direct = "udp://127.0.0.1:5064", "tcp://127.0.0.1:41000"
    assert await collide(claim_of(direct, "epics-motor"), claim_of(searched, "epics-motor"))


async def test_a_serial_port_is_one_stage_under_any_name_and_the_claim_follows_a_replugging(tmp_path):
    with ExitStack() as stack:
        ends = [*os.openpty(), *os.openpty()]
        for end in ends:
            stack.callback(os.close, end)
        before, after = os.ttyname(ends[1]), os.ttyname(ends[3])
        (link := tmp_path / "by-id").symlink_to(before)
        for other in (before, f"ASRL{before}::INSTR", f"spy://{link}?file=log", os.path.relpath(link)):
            assert await collide(claim_of(str(link)), claim_of(other, axis=2)), other
        await (held := claim_of(str(link))).take()
        link.unlink()
        await held.renew()
        with pytest.raises(StageInUse):
            await claim_of(str(link)).take()
        link.symlink_to(after)
        await held.renew()
        with pytest.raises(StageInUse):
            await claim_of(after).take()
        assert not await collide(claim_of(before), claim_of(str(tmp_path / "unplugged")))
        await held.release()


async def test_of_many_who_start_together_no_two_get_the_stage(each_board):
    chance, address = random.Random(15), f"tcp://127.0.0.1:{free_port()}"
    for _ in range(10):
        keys = [chance.choice([{}, {"positioner": "G.X"}]) for _ in range(4)]
        claims = [claim_of(address, "newport-xps", **one) for one in keys]
        outcomes = await asyncio.gather(*(one.take() for one in claims), return_exceptions=True)
        assert sum(isinstance(one, StageInUse) for one in outcomes) >= 3
        for one in claims:
            await one.release()
    assert not await collide(claim_of(address), claim_of(address, axis=2))


HOLDER = """
import contextlib, pathlib, runpy, sys
boards = runpy.run_path("daq/acquisition/noticeboard.py")
board = boards["LockedFiles"](pathlib.Path(sys.argv[2])) if sys.argv[2] else boards["SocketNames"]()
with contextlib.ExitStack() as until:
    print(board.post(sys.argv[1], "rig 'ü' in /a b/" + "c" * 100, until), flush=True)
    input()
"""


@pytest.mark.parametrize("files", [False, True])
def test_a_notice_is_read_from_outside_and_goes_with_kill_9(tmp_path, files):
    title, folder = f"{os.getpid():x}--", tmp_path / "stages"
    board = LockedFiles(folder) if files else SocketNames()
    command = [sys.executable, "-S", "-c", HOLDER, title, folder if files else ""]
    with subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"True\n"
        assert (title, "rig 'ü' in /a b/" + "c" * 100) in board.others()
        holder.kill()
    assert title not in dict(board.others())
    assert list(folder.glob("*")) == []


async def test_a_computer_that_allows_no_claim_gets_one_warning_and_still_works(monkeypatch):
    def refuse(*_):
        raise OSError(errno.EAFNOSUPPORT, "Address family not supported")

    monkeypatch.setattr(SocketNames, "_bind", refuse)
    one = claim_of(f"tcp://127.0.0.1:{free_port()}", warn=(warnings := []).append)
    await one.take()
    await one.renew()
    assert ["nothing keeps a second service off" in text for text in warnings] == [True]


async def test_a_renewal_that_hangs_does_not_hold_up_the_reconnection(monkeypatch):
    monkeypatch.setattr(claim, "places_of", lambda address: asyncio.Event().wait())
    monkeypatch.setattr(claim, "_RENEWAL_S", 0.01)
    assert await claim_of("tcp://stage.invalid:5001").renew() is None


async def test_a_name_that_cannot_be_looked_up_is_no_way_round(monkeypatch):
    async def fail(host):
        raise places.socket.gaierror

    monkeypatch.setattr(places, "addresses_of", fail)
    with pytest.raises(LinkError, match="the host name is not known"):
        await claim_of("tcp://stage.invalid:5001").take()


async def test_the_contract_suite_keeps_off_a_stage_that_is_held():
    async with connected(CASES["pi-gcs"]) as rig:
        same_stage = replace(CASES["pi-gcs"], settings={"address": rig.bench.address("stage")})
        with pytest.raises(StageInUse, match="held by the contract suite"):
            async with connected(same_stage):
                pass


def test_a_copied_folder_is_refused_before_it_touches_an_instrument(tmp_path, monkeypatch):
    attached, attach = [], Device.attach
    monkeypatch.setattr(Device, "attach", lambda *both: attached.append(1) or attach(*both))
    first, copy = tmp_path / "first", tmp_path / "copy"
    with simulating(make_rig(), make_world(quick=False)) as (rig, bench):
        addresses = {name: f"tcp://localhost:{port}" for name, port in bench.ports.items()}
        for folder, one in (
            (first, rig),
            (copy, rewired(rig.model_copy(update={"name": "copy"}), addresses)),
        ):
            folder.mkdir()
            write_rig(folder, one, mqtt={"port": 0})
        with started("serve", cwd=first) as process:
            connections = len(attached)
            for command in ("serve", "check"):
                said = dmi(command, cwd=copy, status=1).stderr
                assert "stage_in_use" in said
                assert f"held by rig 'sim': dmi serve, process {process.pid} of user " in said
                assert f"started in {first}" in said
            assert len(attached) == connections
        assert "ok      stage" in dmi("check", cwd=copy).stdout
