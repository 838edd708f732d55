"""Every stage driver against its contract."""

from daq.contract import Case, StageContract
from drivers.registry import driver_names

CASES = {
    "pi-gcs": Case("stage", "pi-gcs"),
}


class TestStage(StageContract):
    cases = CASES


def test_every_stage_driver_has_a_case():
    assert {case.driver for case in CASES.values()} == set(driver_names("stage"))
