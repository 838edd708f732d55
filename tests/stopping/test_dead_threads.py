"""The death of a thread of the command reaches the operator."""

import os
import threading

import pytest

from daq.acquisition.station import Station
from daq.alarms import Alarms
from daq.cli.terminal.log import logging_to_stderr
from daq.cli.terminal.unblocked import Unblocked
from daq.clock import Clock
from daq.simulation import simulating
from daq.tasks import running
from tests.support.lab import make_world, patient_rig, until


@pytest.mark.real_time
async def test_any_thread_that_dies_in_a_service_gives_an_event_and_a_line_in_the_log(capfd):
    alarms, events = Alarms(Clock()), []
    alarms.on_event.append(events.append)
    with logging_to_stderr(), simulating(patient_rig(), make_world(quick=False)) as (rig, _):
        station = Station(rig, alarms)
        assert await station.connect() == {}
        async with running(station.run()):
            await until(lambda: station.laser.latest)
            threading.Thread(target=lambda: 1 / 0, name="a vendor's").start()
            died = await until(lambda: [event for event in events if event.code == "thread_died"])
        await station.close()
    assert died[0].message == """the thread "a vendor's" has died: ZeroDivisionError('division by zero')"""
    assert died[0].message in capfd.readouterr().err


def test_the_printing_thread_tells_of_its_own_death(monkeypatch):
    monkeypatch.setattr(Unblocked, "_next", lambda self: 1 / 0)
    near, far = os.pipe()
    with os.fdopen(far, "w", encoding="utf-8") as stream, os.fdopen(near, encoding="utf-8") as reader:
        output = Unblocked(stream)
        assert "has died: ZeroDivisionError" in reader.readline()
        assert output.write("it still takes text") == 19
        output.close()
