"""What every laser driver must do, against the simulated boards."""

from itertools import pairwise

import pytest

from drivers.errors import ProtocolError
from drivers.roles import BeamFault
from tests.drivers.contract import Case, EveryRole, connected, eventually, on_each_link
from tests.simulators.ideal import CIDDOR, WAVELENGTH_MM

CASES = {
    "umd2-264": Case("laser", "umd", "laser", {"laser": {"firmware": "umd2-264"}}, (1, 2)),
    "umd2-220": Case("laser", "umd", "laser", {"laser": {"firmware": "umd2-220"}}, (1, 2)),
    "umd1-57": Case("laser", "umd", "laser", {"laser": {"firmware": "umd1-57"}}, (1, 2)),
}
CYCLES_PER_MM = 2 * CIDDOR / WAVELENGTH_MM


@pytest.fixture(params=on_each_link(CASES))
def setup(request):
    return request.param


async def blocks_until(rig, world_s):
    """Up to a block whose last sample was taken after a time. The simulated board starts with the world."""
    blocks = []

    async def passed():
        blocks.append(block := await rig.driver.read())
        return (block.first + block.counts.shape[1] - 1) / block.rate_hz > world_s + 0.01

    await eventually(passed)
    return blocks


def cycles(block):
    return block.counts[:, -1] / block.counts_per_cycle


def faults_in(blocks, row):
    return {flag for block in blocks for flag in block.faults[row]}


class TestLaser(EveryRole):
    async def test_counts_follow_the_stage_even_across_lost_lines(self, setup):
        async with connected(setup, laser={"sign": -1}) as rig:
            before = await rig.driver.read()
            move = rig.world.axis.start_move(rig.bench.now(), 5.0001, 100)
            rig.inject("dropped_lines", duration_s=0.02)
            blocks = [before, *await blocks_until(rig, max(move.end_s, rig.bench.now() + 0.02))]
        step = 1 / before.counts_per_cycle
        assert cycles(blocks[-1]) - cycles(before) == pytest.approx(
            [-5.0001 * CYCLES_PER_MM, 0], abs=step + 1e-4
        )
        gaps = [b.first - a.first - a.counts.shape[1] for a, b in pairwise(blocks)]
        assert min(gaps) >= 0
        assert sum(gaps) == pytest.approx(0.02 * before.rate_hz, abs=1)
        assert not faults_in(blocks, 0)

    async def test_a_sample_is_never_announced_before_its_time_nor_its_age_understated(self, setup):
        async with connected(setup) as rig:
            block = await rig.driver.read()
            age_s = rig.bench.now() - (block.first + block.counts.shape[1] - 1) / block.rate_hz
            queued_s = 0.039 if rig.identity.model == "uMD1" else 0.001
            assert min(age_s, rig.driver.latency_s) >= queued_s

    async def test_a_slip_has_no_flag_and_a_break_has_one_on_its_own_axis(self, setup):
        async with connected(setup) as rig:
            before = await rig.driver.read()
            rig.inject("slip", value=-2)
            blocks = await blocks_until(rig, rig.bench.now())
            assert cycles(blocks[-1]) - cycles(before) == pytest.approx([-2, 0])
            rig.inject("beam_break", duration_s=2 / before.rate_hz, channel="tracker")
            blocks += await blocks_until(rig, rig.bench.now())
            assert (faults_in(blocks, 0), faults_in(blocks, 1)) == (set(), {BeamFault.NO_SIGNAL})
            rig.inject("beam_break", duration_s=0.005, channel="reference")
            assert BeamFault.NO_REFERENCE in faults_in(await blocks_until(rig, rig.bench.now()), 0)

    async def test_overspeed_is_flagged_both_ways(self, setup):
        async with connected(setup, laser={"split_mhz": 0.1}) as rig:
            flags = set()
            for target_mm in (2, 0):
                move = rig.world.axis.start_move(rig.bench.now(), target_mm, 50)
                flags |= faults_in(await blocks_until(rig, move.end_s), 0)
        assert flags == {BeamFault.OVERSPEED, BeamFault.NO_SIGNAL}

    async def test_a_restart_of_the_board_is_an_error(self, setup):
        async with connected(setup) as rig:
            rig.inject("board_reset")
            with pytest.raises(ProtocolError, match="restarted"):
                await rig.use_until_error()


async def test_a_umd_build_that_sends_diagnostics_for_the_tracker_is_refused():
    async with connected((CASES["umd2-264"], "tcp"), laser={"diagnostics": True}) as rig:
        rig.world.axis.start_move(rig.bench.now(), 1, 10)
        with pytest.raises(ProtocolError, match="diagnostics"):
            await rig.use_until_error()
