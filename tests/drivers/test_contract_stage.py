"""Every stage driver against its contract."""

from dataclasses import replace

from daq.contract import Case, Limit, StageContract
from drivers.registry import driver_names, load_driver
from drivers.roles import StageFault, StopsFromThread

GRBL = Case(
    "stage",
    "grbl",
    settings={"machine_zero_mm": 53, "resets_on_open": False, "poll_s": 0.01},
    world={"grbl": {"switch_mm": 53}},
    resolution=0.0005,
    limits=[Limit.ALWAYS_ENABLED, Limit.LOSES_REFERENCE_ON_FAULT, Limit.NO_SERIAL_NUMBER],
    shows={"following_error": StageFault.STOPPED_ELSEWHERE},
)
CASES = {
    "aerotech-ensemble": Case("stage", "aerotech", limits=[Limit.NO_SERIAL_NUMBER]),
    "aerotech-a3200": Case(
        "stage",
        "aerotech",
        world={"aerotech": {"family": "a3200"}},
        links=("tcp",),
        limits=[Limit.NO_SERIAL_NUMBER],
    ),
    "epics-motor": Case(
        "stage",
        "epics-motor",
        settings={"record": "lab:m1", "home": "forward"},
        links=("tcp",),
        resolution=1e-9,
        limits=[Limit.NO_SERIAL_NUMBER],
    ),
    "newport-xps": Case("stage", "newport-xps", links=("tcp",), limits=[Limit.NO_SERIAL_NUMBER]),
    "pi-gcs": Case("stage", "pi-gcs"),
    "zaber": Case("stage", "zaber", settings={"microstep_um": 0.047625}, resolution=0.000024),
    "grbl": GRBL,
    "grblhal": replace(GRBL, world={"grbl": {"switch_mm": 53, "firmware": "grblhal"}}, links=("tcp",)),
    "linuxcnc": Case(
        "stage",
        "linuxcnc",
        settings={"soft_limits_mm": (-2, 52), "top_speed_mm_s": 200},
        links=("tcp",),
        limits=[Limit.NO_SERIAL_NUMBER],
    ),
}


class TestStage(StageContract):
    cases = CASES


def test_every_stage_driver_has_a_case():
    assert {case.driver for case in CASES.values()} == set(driver_names("stage"))


def test_every_stage_driver_stops_from_a_thread():
    assert all(issubclass(load_driver("stage", name), StopsFromThread) for name in driver_names("stage"))
