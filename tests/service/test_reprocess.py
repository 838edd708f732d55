import gc
from dataclasses import replace

import pytest
import sqlalchemy as sa

from daq.errors import DmiError, InputError
from daq.runs.recording import Recording
from daq.runs.reprocess import reprocess
from daq.runs.stored import load_run
from daq.simulation import errors_nm
from daq.store import schema
from tests.support.lab import RIGHT_NM, make_rig, make_world, open_lab

WIDE = {"targets_mm": [0, 50], "cycles": 2}


@pytest.mark.parametrize("server", [False, True], ids=["sqlite", "postgresql"])
async def test_unchanged_settings_give_the_live_points_bit_for_bit(tmp_path, server, postgres):
    database = {"url": postgres.new_database()} if server else {}
    async with open_lab(tmp_path, database=database) as lab:
        run_id = await lab.start(after_points=7, cycles=3, average_s=0.15)
        lab.inject("beam_break", at_sample=lab.bench.next_sample() + 40, duration_s=0.05)
        await lab.heard.state("paused")
        with lab.archive() as archive, pytest.raises(DmiError, match="has not ended"):
            reprocess(archive, run_id)
        await lab.resume()
        await lab.client.result(run_id)
        with lab.archive() as archive:
            live = archive.result(run_id, 1)["document"]
            assert reprocess(archive, run_id) == live | {"revision": 2}
            assert archive.points(run_id, 2) == archive.points(run_id, 1)


async def test_a_corrected_calibration_gives_a_right_revision_beside_the_wrong_one(tmp_path):
    async with open_lab(tmp_path, world=make_world(calibration={"probes_k": {"102": 0.2}})) as lab:
        run_id = (await lab.client.run(WIDE)).run_id
        with lab.archive() as archive:
            run, live = archive.run(run_id), archive.points(run_id)
            reprocess(archive, run_id, make_rig(probes={"stage": {"offset": -0.2}}))
            newest = load_run(archive, run)
            assert (newest.revision, newest.rig.probes["stage"].offset) == (2, -0.2)
            assert max(map(abs, errors_nm(lab.bench, archive, run, newest.points()))) < RIGHT_NM
            assert list(load_run(archive, run, 1).points()) == live
            # 50 mm · 23.6 ppm/K · 0.2 K
            assert list(newest.points())[1].deviation_nm - live[1].deviation_nm == pytest.approx(236, abs=0.1)

            assert reprocess(archive, run_id, make_rig(air={"equation": "edlen-1966"}))["revision"] == 3
            assert 1 < archive.points(run_id, 3)[1].deviation_nm - live[1].deviation_nm < 5


async def test_a_rig_that_does_not_fit_or_data_with_a_hole_gives_no_revision(lab):
    run_id = (await lab.client.run(WIDE)).run_id
    with lab.archive() as archive:
        for rig, words in [
            (make_rig(name="other"), "measured on rig 'sim'"),
            (make_rig(laser={"axis": 3}), "laser.axis"),
            (make_rig(probes={"stage": {"channel": "107"}}), "no reading of stage_c"),
            (make_rig(probes={"stage": {"offset": 500.0}}), "no reading of stage_c"),
        ]:
            with pytest.raises(InputError, match=words):
                reprocess(archive, run_id, rig)
        point = archive.points(run_id)[3]
        for table in (schema.readings, schema.blocks):
            with archive.database.connect() as connection:
                connection.execute(sa.delete(schema.tallies))  # as if they had never been stored
                connection.execute(
                    sa.delete(table).where(table.c.time_s.between(point.time_s - 0.4, point.time_s))
                )
            with pytest.raises(DmiError, match="not all stored"):
                reprocess(archive, run_id)
        assert archive.revisions(run_id) == [1]


async def test_a_revision_from_before_a_resumption_is_not_taken_for_the_newest(lab):
    run_id = (await lab.client.run(WIDE)).run_id
    with lab.archive() as archive:
        reprocess(archive, run_id)
        run = archive.run(run_id)
        assert load_run(archive, replace(run, ended_at=run.time(999))).revision == 1


async def test_nothing_of_a_finished_run_stays_in_memory(lab):
    ids = {(await lab.client.run({"targets_mm": [1], "cycles": 1})).run_id for _ in range(3)}
    await lab.client.move(2)
    gc.collect()
    assert not [one for one in gc.get_objects() if isinstance(one, Recording) and one.run.run_id in ids]
