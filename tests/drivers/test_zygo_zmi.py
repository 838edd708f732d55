import sys
import types

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyvisa import constants, highlevel

from daq.contract import connected
from daq.contract.laser import blocks_until, faults_in
from drivers.errors import InstrumentError, LinkError, ProtocolError
from drivers.lasers.zygo_zmi import ZygoSettings, ZygoZmi
from drivers.roles import BeamFault
from tests.drivers.laser_cases import ZYGO
from tests.drivers.peer import Peer

OK = constants.StatusCode.success


class Crate(highlevel.VisaLibraryBase):
    """A VISA library under the real pyvisa, with fixed register values and a log of the writes."""

    registers = writes = None

    def open_default_resource_manager(self):
        return 1, OK

    def open(self, session, resource_name, access_mode=None, open_timeout=None):
        return 2, OK

    def in_16(self, session, space, offset, extended=False):
        return self._in(space, offset, 16)

    def in_32(self, session, space, offset, extended=False):
        return self._in(space, offset, 32)

    def out_16(self, session, space, offset, data, extended=False):
        self.writes.append((16, offset, data))

    def out_32(self, session, space, offset, data, extended=False):
        self.writes.append((32, offset, data))

    def _in(self, space, offset, bits):
        assert (space, bits) == (constants.AddressSpace.a16, 32 if offset % 0x20 >= 0x10 else 16)
        return self.registers[offset], OK

    def close(self, *_):
        return OK

    disable_event = discard_events = close


@pytest.fixture
def board(monkeypatch, closing):
    monkeypatch.setitem(sys.modules, "pyvisa_crate", types.SimpleNamespace(WRAPPER_CLASS=Crate))
    healthy = {0x00: 0x0119, 0x04: 0, 0x0A: 0x4444, 0x10: 0}
    Crate.registers, Crate.writes = healthy | {0x20 + key: value for key, value in healthy.items()}, []
    keys = {"visa_library": "crate@crate", "errors_latch": True, "timeout_s": 10, "rate_hz": 1000}
    return closing(ZygoZmi(ZygoSettings(address="VXI0::400::INSTR", **keys), [2]))


async def test_the_start_and_a_read_through_pyvisa(board):
    await board.connect()
    start = [(16, 0x0A, 0x4444), (16, 0x0E, 0), (32, 0x10, 0), (32, 0x14, 0), (16, 0x0C, 1999), (16, 0, 1)]
    second = [(bits, 0x20 + offset, value) for bits, offset, value in [(16, 0x08, 0x0600), *start]]
    Crate.registers[0x30] = 0xFFFFFE00
    block = await board.read()
    assert Crate.writes[:15] == [(16, 0x08, 0x0E00), *start, *second, (16, 0x00, 0x0100)]
    assert (block.counts.tolist(), block.faults) == ([[-512]], (BeamFault.NONE,))
    assert 632.991501 / 2 / block.counts_per_cycle == pytest.approx(0.62, abs=0.005)


async def test_the_32_bits_are_unwrapped_unless_a_step_is_too_long(board):
    await board.connect()
    for count in range(0, 2**33, 10**9):
        Crate.registers |= {0x30: count % 2**32, 0x24: 0x0200 * (count >= 2**31)}
        block = await board.read()
        assert (block.counts[0, 0], block.faults) == (count, (BeamFault.NONE,))
    Crate.registers[0x30] ^= 1 << 31
    with pytest.raises(ProtocolError, match="too far"):
        await board.read()


@pytest.mark.parametrize(
    ("bits", "fault"),
    [((1, 2), "NO_REFERENCE"), ((8, 0x10, 0x20), "NO_SIGNAL"), ((0x40, 0x80, 0x100), "OVERSPEED")],
)
async def test_each_error_bit_is_a_fault(board, bits, fault):
    await board.connect()
    for Crate.registers[0x24] in bits:
        await board.connect()
        assert (await board.read()).faults == (BeamFault[fault],)


async def test_a_bus_error_is_a_link_error(board):
    await board.connect()
    Crate.registers.clear()
    with pytest.raises(LinkError):
        await board.read()


def test_a_real_board_must_have_been_seen_to_latch():
    with pytest.raises(ValueError, match="errors_latch = true"):
        ZygoZmi(ZygoSettings(address="VXI0::400::INSTR"), [1])


async def test_a_board_that_forgets_an_error_is_refused_for_good():
    async with connected(ZYGO, zmi={"errors_latch": False}) as rig:
        rig.inject("beam_break", duration_s=1.0)
        with pytest.raises(ProtocolError, match="forgot an error"):
            await rig.use_until_error()
        with pytest.raises(ProtocolError, match="forgot an error"):
            await rig.driver.connect()


async def test_a_break_on_one_axis_is_not_wiped_by_the_reset_of_the_other():
    async with connected(ZYGO) as rig:
        rig.inject("beam_break", duration_s=1e-6)
        assert (await rig.driver.read()).faults == (BeamFault.NO_SIGNAL, BeamFault.NONE)
        rig.inject("beam_break", duration_s=1e-6, channel="tracker")
        assert faults_in(await blocks_until(rig, rig.bench.now()), 1) == {BeamFault.NO_SIGNAL}


@settings(max_examples=25)
@given(st.binary(max_size=40))
async def test_any_bytes_give_a_named_error(data):
    peer = Peer("tcp", {})
    peer.say(data + b"\n")
    driver = ZygoZmi(ZygoSettings(address=peer.address, timeout_s=10), [1])
    try:
        with pytest.raises(InstrumentError):
            await driver.connect()
    finally:
        await driver.close()
        await peer.close()
