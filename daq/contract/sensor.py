"""What every sensor driver must do, against a simulated instrument."""

import asyncio
from contextlib import suppress

import pytest

from daq.contract.case import Case
from daq.contract.rig import connected
from daq.contract.suite import Contract

_AIR = {"pressure": (101325, "Pa"), "temperature": (20, "degC"), "humidity": (50, "%")}
_ANOTHER_VALUE = {"Pa": 90000, "ohm": 90000, "degC": 31, "%": 31, "ppm": 900}


class SensorContract(Contract):
    async def test_readings_are_the_truth_and_a_bad_one_is_missing(self, on_each_link: Case) -> None:
        async with connected(on_each_link) as rig:
            values, channels = await rig.driver.read(), rig.case.wanted
            assert set(values) == set(channels)
            for channel in channels:
                value, unit = {**_AIR, **rig.case.truth}[channel]
                assert values[channel] == pytest.approx(value, rel=0, abs=rig.case.resolution)
                assert rig.driver.unit(channel) == unit
            kind = "open_probe" if rig.instrument == "scanner" else "bad_value"
            rig.inject(kind, channel=channels[-1], duration_s=1e3)
            assert await rig.driver.read() == {**values, channels[-1]: None}

    async def test_the_late_answer_to_a_cancelled_read_is_not_given_to_the_next(self, case: Case) -> None:
        async with connected(case) as rig:
            channel = case.wanted[0]
            value = _ANOTHER_VALUE[rig.driver.unit(channel)]
            rig.inject("late_reply", duration_s=0.2)
            with suppress(TimeoutError):
                await asyncio.wait_for(rig.driver.read(), 0.1)
            await asyncio.sleep(0.15)
            rig.inject("bad_value", channel=channel, value=value, duration_s=1e3)
            assert (await rig.driver.read())[channel] == pytest.approx(value, rel=0, abs=case.resolution)
