"""What every sensor driver must do, against the simulated instruments."""

import asyncio
from contextlib import suppress

import pytest

from tests.drivers.contract import Case, EveryRole, connected, on_each_link

CASES = {
    "ptu300": Case("sensor", "vaisala", "weather", {}, ("pressure", "temperature", "humidity")),
    "ptb330": Case(
        "sensor", "vaisala", "weather", {"station": {"model": "PTB330", "mode": "RUN"}}, ("pressure",)
    ),
    "34970a": Case("sensor", "keysight-34970a", "scanner", {}, ("103", "101")),
    "34970a-visa": Case("sensor", "keysight-34970a", "scanner", {}, ("103", "101"), visa=True),
}
# Probe 103 is made to read 25 °C, so that two channels cannot be taken for each other.
TRUTH = {
    "pressure": (101325, "Pa"),
    "temperature": (20, "degC"),
    "humidity": (50, "%"),
    "101": (pytest.approx(12493, abs=1), "ohm"),
    "103": (pytest.approx(10000, abs=1), "ohm"),
}


@pytest.fixture(params=on_each_link(CASES))
def setup(request):
    return request.param


class TestSensor(EveryRole):
    async def test_readings_are_the_truth_and_a_bad_one_is_missing(self, setup):
        async with connected(setup, calibration={"probes_k": {"103": 5}}) as rig:
            values, channels = await rig.driver.read(), rig.case.wanted
            assert {c: (v, rig.driver.unit(c)) for c, v in values.items()} == {c: TRUTH[c] for c in channels}
            kind = "open_probe" if rig.case.instrument == "scanner" else "bad_value"
            rig.inject(kind, channel=channels[-1], duration_s=1e3)
            assert await rig.driver.read() == {**values, channels[-1]: None}

    async def test_the_late_answer_to_a_cancelled_read_is_not_given_to_the_next(self, setup):
        async with connected(setup) as rig:
            channel = rig.case.wanted[0]
            rig.inject("late_reply", duration_s=0.2)
            with suppress(TimeoutError):
                await asyncio.wait_for(rig.driver.read(), 0.1)
            await asyncio.sleep(0.15)
            rig.inject("bad_value", channel=channel, value=90000, duration_s=1e3)
            assert (await rig.driver.read())[channel] == 90000
