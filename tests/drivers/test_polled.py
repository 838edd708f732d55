"""Polled boards under the service's own dating and jump detection."""

import asyncio
import time
from contextlib import suppress

import numpy as np
import pytest

from daq.acquisition.continuity import Continuity
from daq.acquisition.timebase import Timebase
from daq.contract import connected, eventually
from daq.errors import InputError
from drivers.roles import BeamFault
from tests.drivers.laser_cases import IDS, ZYGO
from tests.support.lab import make_rig

each_board = pytest.mark.parametrize("case", [ZYGO, IDS], ids=lambda case: case.driver)


@each_board
async def test_uneven_polls_of_a_move_are_dated_early_and_show_no_jump(case):
    async with connected(case) as rig:
        rest, blocks = await rig.driver.read(), []
        move = rig.world.axis.start_move(rig.bench.now(), 20, 50)
        while rig.bench.now() < move.end_s or len(blocks) < 20:
            blocks.append(await rig.driver.read())
            await asyncio.sleep(0.03 * (len(blocks) % 3 == 0))
        to_world_s = rig.bench.now() - time.monotonic()
    timebase, continuity = Timebase(rest.rate_hz, rig.driver.latency_s), Continuity(0.4)
    for block in blocks:
        timebase.observe(block)
        assert continuity.feed(block) == ([block], None)
        earliest_s = timebase.earliest_s(block.first) + to_world_s
        low, high = (rig.world.phase_cycles(1, earliest_s + np.array([0, rig.driver.latency_s]))).tolist()
        cycles = (block.counts[0, 0] - rest.counts[0, 0]) / rest.counts_per_cycle + rig.world.phase_cycles(
            1, 0.0
        )
        assert low - 0.01 <= cycles <= high + 0.01
    # Stored samples are dated from the first of their block and the rate.
    assert np.diff([block.polled_s for block in blocks]).min() >= 1 / rest.rate_hz - 1e-9


@each_board
async def test_a_microsecond_break_between_polls_outlasts_a_cancelled_read_and_then_clears(case):
    async with connected(case) as rig:
        await rig.driver.read()
        rig.inject("beam_break", duration_s=1e-6, value=0)
        rig.inject("late_reply", duration_s=1e3, value=0.2)
        with suppress(TimeoutError):
            await asyncio.wait_for(rig.driver.read(), 0.05)
        assert (await rig.driver.read()).faults == (BeamFault.NO_SIGNAL, BeamFault.NONE)
    async with connected(case) as rig:
        rig.inject("beam_break", duration_s=1e-6, value=0)

        async def clear():
            return not any((await rig.driver.read()).faults)

        assert not await clear()
        await eventually(clear)


@each_board
async def test_a_poll_too_slow_to_date_is_dropped(case):
    async with connected(case) as rig:
        rig.inject("late_reply", duration_s=0.4)
        block = await rig.driver.read()
        assert block.received_s - block.polled_s <= rig.driver.latency_s + 1e-9


def test_a_board_that_reports_lengths_needs_its_own_wavelength():
    with pytest.raises(InputError, match="exactly 1530"):
        make_rig(laser={"driver": "attocube-ids", "wavelength_nm": 1532.8})
