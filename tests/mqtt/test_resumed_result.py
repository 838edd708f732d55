"""The client does not take a resumed run's earlier result for its last."""

import asyncio

from daq.mqtt.client import Client
from daq.mqtt.messages import Result
from daq.simulation import simulating
from tests.support.lab import PATIENCE_S, external, make_rig, make_site, make_world, serve, until


async def test_a_result_that_is_stored_after_the_rig_is_idle_is_waited_for_even_by_a_late_client(
    tmp_path, memory_broker, monkeypatch
):
    site = make_site(tmp_path, mqtt=external(memory_broker))
    with simulating(make_rig(), make_world()) as (rig, bench):
        async with serve(rig, site, bench) as lab:
            run_id = await lab.start(after_points=1, targets_mm=[1, 2], cycles=1)
        async with serve(rig, site, bench) as lab:
            assert (await until(lambda: lab.heard.of(Result)))[-1].outcome == "interrupted"
            logbook = lab.service._logbook
            close_run, durable = logbook.close_run, logbook.durable

            async def slowly(*arguments, **ending):
                monkeypatch.setattr(logbook, "durable", lambda: asyncio.gather(durable(), asyncio.sleep(6)))
                return await close_run(*arguments, **ending)

            monkeypatch.setattr(logbook, "close_run", slowly)
            await lab.resume()
            await asyncio.sleep(0.1)
            async with Client("sim", site.mqtt, PATIENCE_S) as late:
                waits = (lab.client.result(run_id), late.result(run_id), late.latest(Result))
                assert [result.outcome for result in await asyncio.gather(*waits)] == ["completed"] * 3
