from datetime import date
from types import SimpleNamespace

import pytest

from daq.config.load import build_drivers
from daq.errors import InputError
from daq.runs.recovery import Interrupted
from daq.runs.states import Refused
from daq.views.calibration import due_dates
from tests.support.lab import make_rig, rig_data

DUE = {"calibration_due": date(2027, 3, 31)}


def resume_with(**changes):
    run = SimpleNamespace(instruments={}, run_id="r", config=make_rig().model_dump(exclude_none=True))
    rig = make_rig(**changes)
    Interrupted(run, None).require_same_rig(
        SimpleNamespace(rig=rig, drivers=build_drivers(rig), identities=dict)
    )


def test_dates_are_read_on_instruments_and_sensors():
    rig = make_rig(laser=DUE, instruments={"weather": DUE}, air={"pressure_pa": DUE}, probes={"sled": DUE})
    assert due_dates(rig) == dict.fromkeys(
        ("laser", "weather", "air.pressure_pa", "probes.sled"), "2027-03-31"
    )
    with pytest.raises(InputError, match=r"calibration_due.*2026-12-31"):
        make_rig(laser={"calibration_due": "31.3.27"})


def test_only_what_changes_a_point_keeps_a_run_from_resuming():
    sensor, alpha = DUE | {"uncertainty": {"u": 0.1}}, {"alpha_uncertainty": {"range": 9}}
    loop = [member | alpha for member in rig_data()["loop"]]
    resume_with(laser=DUE, air={"pressure_pa": DUE}, probes={"sled": sensor}, scale=alpha, loop=loop)
    with pytest.raises(Refused, match="probes changed"):
        resume_with(probes={"sled": sensor | {"offset": 0.01}})
