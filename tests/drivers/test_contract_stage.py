"""Every stage driver against its contract."""

from daq.contract import Case, Limit, StageContract
from drivers.registry import driver_names

CASES = {
    "aerotech-ensemble": Case("stage", "aerotech", limits=[Limit.NO_SERIAL_NUMBER]),
    "aerotech-a3200": Case(
        "stage",
        "aerotech",
        world={"aerotech": {"family": "a3200"}},
        links=("tcp",),
        limits=[Limit.NO_SERIAL_NUMBER],
    ),
    "newport-xps": Case("stage", "newport-xps", links=("tcp",), limits=[Limit.NO_SERIAL_NUMBER]),
    "pi-gcs": Case("stage", "pi-gcs"),
}


class TestStage(StageContract):
    cases = CASES


def test_every_stage_driver_has_a_case():
    assert {case.driver for case in CASES.values()} == set(driver_names("stage"))
