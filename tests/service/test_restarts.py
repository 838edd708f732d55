"""A service that starts where another has been, or still is."""

import sqlite3
from contextlib import closing

import pytest

from daq.config.rig import Rig
from daq.errors import RigInUse
from daq.mqtt.messages import Status
from daq.simulation import merged, simulating
from tests.support.lab import external, make_rig, make_site, make_world, open_lab, refusal, serve


async def test_a_run_is_resumed_only_with_the_same_settings(tmp_path):
    site = make_site(tmp_path)
    with simulating(make_rig(), make_world()) as (rig, bench):
        async with serve(rig, site, bench) as lab:
            run_id = await lab.start(after_points=8, cycles=3)
        async with serve(rig.model_copy(update={"loop": []}), site, bench) as lab:
            code, message = await refusal(lab.client.resume())
        assert (code, message[:4]) == ("rig_changed", "loop")
        async with serve(rig, site, bench) as lab:
            await lab.resume()
            result = await lab.completes_right(run_id, points=18)
    assert [one["code"] for one in result.interruptions] == ["run_interrupted", "cycle_repeated"]


async def test_a_second_service_of_the_same_name_is_refused(tmp_path, memory_broker):
    mqtt = external(memory_broker)
    (elsewhere := tmp_path / "rival").mkdir()
    async with open_lab(tmp_path, mqtt=mqtt) as lab:
        run_id = await lab.start(cycles=3)
        with simulating(make_rig(), make_world()) as (rig, bench):
            for folder in (tmp_path, elsewhere):
                with pytest.raises(RigInUse):
                    async with serve(rig, make_site(folder, mqtt=mqtt), bench):
                        pass
            assert bench.moves() == []
        await lab.completes_right(run_id, points=18)
        assert all(status.online for status in lab.heard.of(Status))


async def test_a_run_is_not_resumed_on_another_axis_or_with_other_settings_of_an_instrument(tmp_path):
    site = make_site(tmp_path)
    with simulating(make_rig(), make_world()) as (rig, bench):
        async with serve(rig, site, bench) as lab:
            await lab.start(after_points=1)

        def changed(**tables):
            return Rig.model_validate(merged(rig.model_dump(exclude_none=True), tables))

        def stored_axis(axis):  # the simulated controller has no second axis to start on
            with closing(sqlite3.connect(tmp_path / "dmi.db")) as link, link:
                link.execute(
                    "UPDATE runs SET checksum = -1, config = json_set(config, '$.stage.axis', ?)", (axis,)
                )

        stored_axis("2")
        other = changed(laser={"jump_limit_cycles": 5}, instruments={"scanner": {"nplc": 1}})
        async with serve(other, site, bench) as lab:
            moves, (code, message) = len(bench.moves()), await refusal(lab.client.resume())
        assert (code, len(bench.moves())) == ("rig_changed", moves)
        assert message.startswith("laser.jump_limit_cycles, stage.axis, instruments.scanner.nplc")
        stored_axis("1")
        async with serve(changed(stage={"timeout_s": 3, "max_speed_mm_s": 150}), site, bench) as lab:
            await lab.resume()
