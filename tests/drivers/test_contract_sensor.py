"""Every sensor driver against its contract."""

from daq.contract import Case, SensorContract
from drivers.registry import driver_names

# Probe 103 is made to read 25 °C, so that two channels cannot be taken for each other.
THERMISTORS = {
    "wanted": ("103", "101"),
    "world": {"calibration": {"probes_k": {"103": 5}}},
    "truth": {"101": (12493, "ohm"), "103": (10000, "ohm")},
    "resolution": 1,
}
BAROMETER = {"station": {"model": "PTB330", "mode": "RUN"}}

CASES = {
    "ptu300": Case("sensor", "vaisala", wanted=("pressure", "temperature", "humidity")),
    "ptb330": Case("sensor", "vaisala", wanted=("pressure",), world=BAROMETER, links=("pty", "tcp")),
    "34970a": Case("sensor", "keysight-34970a", **THERMISTORS),
    "34970a-visa": Case("sensor", "keysight-34970a", **THERMISTORS, visa=True),
}


class TestSensor(SensorContract):
    cases = CASES


def test_every_sensor_driver_has_a_case():
    assert {case.driver for case in CASES.values()} == set(driver_names("sensor"))
