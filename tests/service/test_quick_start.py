"""A start reads a bounded number of rows, and a run that was killed still gets its right result."""

import asyncio
import json
import random
import sqlite3
from collections import Counter
from contextlib import asynccontextmanager, closing
from dataclasses import replace

import pytest

from benchmarks.speed import history
from daq.kinds.drift.result import DriftEvaluator
from daq.mqtt.messages import Result, State
from daq.runs import catch_up, logbook
from daq.runs.checkpoint import Summary
from daq.runs.reprocess import reprocess
from daq.simulation import simulating
from daq.store import rows
from daq.store.writer import Writer
from tests.support.lab import make_rig, make_site, make_world, refusal, serve, until

DRIFT = {"kind": "drift", "position_mm": 5.0, "duration_s": 2.0, "average_s": 0.01}
WINDOWS, EVERY, SHORT = 200, 20, 40


class Rig:
    """One rig through several starts of its service, with every limit scaled down."""

    def __init__(self, folder, rig, bench, monkeypatch):
        self.site, self._rig, self.bench, self._patch = make_site(folder), rig, bench, monkeypatch
        self.path, self.read = folder / "dmi.db", Counter()
        self.may_read = asyncio.Event()
        self.may_read.set()
        self.held_after = 0
        monkeypatch.setattr(logbook, "CHECKPOINT_ROWS", EVERY)
        for name, value in {"SHORT_ROWS": SHORT, "SLICE_ROWS": 5, "SAVED_EVERY": 4}.items():
            monkeypatch.setattr(catch_up, name, value)
        for name in ("points_after", "events_after"):
            monkeypatch.setattr(
                catch_up.progress, name, self._counting(name, getattr(catch_up.progress, name))
            )
        real = catch_up.CatchUp._rest

        async def rest():
            await real()
            if self.read["points"] >= self.held_after:
                await self.may_read.wait()

        monkeypatch.setattr(catch_up.CatchUp, "_rest", staticmethod(rest))

    def _counting(self, name, query):
        def counted(*arguments):
            for row in query(*arguments):
                self.read[name.partition("_")[0]] += 1
                yield row

        return counted

    @asynccontextmanager
    async def started(self, killed=False):
        """A service that is `killed` stores nothing from the end of the block on."""
        self.read.clear()
        with self._patch.context() as patch:
            async with serve(self._rig, self.site, self.bench) as lab:
                yield lab
                if killed:
                    await lab.service._logbook.durable()
                    patch.setattr(Writer, "put", lambda *_: True)

    async def killed_after(self, points):
        async with self.started(killed=True) as lab:
            run_id = await lab.client.start(DRIFT)
            await lab.heard.points(points)
        return run_id

    def sql(self, statement):
        with closing(sqlite3.connect(self.path)) as link, link:
            return link.execute(statement).fetchall()

    def forget_checkpoints(self):
        """As in a database of the release."""
        self.sql("DELETE FROM checkpoints")


@pytest.fixture
async def rig(tmp_path, monkeypatch):
    with simulating(make_rig(), make_world()) as (simulated, bench):
        yield Rig(tmp_path, simulated, bench, monkeypatch)


def as_from_all_rows(lab, result):
    """Reprocessing starts from the raw counts, and uses no checkpoint."""
    with lab.archive() as archive:
        again = reprocess(archive, result.run_id)
    assert result.model_dump(mode="json", exclude_unset=True) == again | {"revision": 1}


def crashes(result):
    return [one["code"] for one in result.interruptions].count("run_interrupted")


async def test_after_a_kill_only_the_rows_behind_the_checkpoint_are_read(rig):
    async with rig.started(killed=True) as lab:
        run_id = await lab.client.start(DRIFT)
        await lab.heard.points(60)
        for _ in range(100):
            lab.service._alarms.emit("warning", "sample_gap", "3 samples were lost", samples=3)
            lab.service._alarms.emit("alarm", "sensor_bad", "a probe is open")
        await lab.heard.points(130)
    async with rig.started() as lab:
        assert 0 < rig.read.total() <= EVERY + 5  # a few are stored before they are counted
        result = await lab.client.result(run_id)
        assert (result.outcome, result.lost_samples, len(result.alarms)) == ("interrupted", 300, 100)
        assert [(result.drift["windows"],)] == rig.sql("SELECT count(*) FROM points")
        as_from_all_rows(lab, result)
    async with rig.started() as lab:
        assert rig.read.total() <= EVERY + 6
        await lab.resume()
        result = await lab.client.result(run_id)
        assert (result.outcome, result.drift["windows"], crashes(result)) == ("completed", WINDOWS, 1)
        as_from_all_rows(lab, result)


async def test_with_no_checkpoint_it_catches_up_beside_the_service_and_through_a_kill(rig):
    run_id = await rig.killed_after(170)
    rig.forget_checkpoints()
    rig.may_read.clear()
    rig.held_after = 100
    async with rig.started(killed=True) as lab:
        await until(lambda: rig.read["points"] >= 100)
        await lab.client.abort()
        await lab.client.move(1)
        state = lab.heard.of(State)[-1]
        assert (state.resumable_run_id, state.result_due, lab.heard.of(Result)) == (run_id, run_id, [])
    rig.held_after = 0
    async with rig.started() as lab:
        moves = len(rig.bench.moves())
        await lab.client.resume()
        waiting = asyncio.create_task(lab.client.result(run_id))
        await asyncio.sleep(0.5)
        assert (lab.heard.of(State)[-1].activity, len(rig.bench.moves())) == ("reading", moves)
        rig.may_read.set()
        result = await waiting
        assert rig.read["points"] < 170 - 60
        assert (result.outcome, result.drift["windows"], crashes(result)) == ("completed", WINDOWS, 1)
        as_from_all_rows(lab, result)


async def test_a_long_run_that_has_its_result_is_read_only_for_a_resume_which_can_be_called_off(rig):
    async with rig.started() as lab:
        run_id = await lab.client.start(DRIFT)
        await lab.heard.points(100)
    rig.forget_checkpoints()
    rig.may_read.clear()
    async with rig.started() as lab:
        assert (await lab.client.result(run_id)).outcome == "interrupted"
        assert rig.read.total() == 0
        moves = len(rig.bench.moves())
        for calling_off in (lab.client.abort, lab.client.pause):
            await lab.client.resume()
            await calling_off()
            assert (await lab.heard.state("idle")).resumable_run_id == run_id
        rig.may_read.set()
        await asyncio.sleep(0.5)
        assert (lab.heard.codes().count("resume_failed"), len(rig.bench.moves())) == (2, moves)
        await lab.client.resume()
        assert (await lab.client.result(run_id)).drift["windows"] == WINDOWS


async def test_a_run_that_begins_during_the_catching_up_keeps_its_place(rig):
    old = await rig.killed_after(100)
    rig.forget_checkpoints()
    rig.may_read.clear()
    async with rig.started(killed=True) as lab:
        new = await lab.client.run(DRIFT | {"duration_s": 1, "average_s": 0.2})
    async with rig.started() as lab:
        rig.may_read.set()
        await until(lambda: rig.sql(f"SELECT outcome FROM runs WHERE run_id = '{old}'") == [("interrupted",)])
        assert [result.run_id for result in lab.heard.of(Result)] == [new.run_id]
        assert (await refusal(lab.client.resume()))[0] == "nothing_to_resume"


async def test_a_kill_between_the_event_of_a_crash_and_its_result_counts_one_crash(rig):
    run_id = await rig.killed_after(5)
    put = Writer.put
    with rig._patch.context() as patch:
        patch.setattr(Writer, "put", lambda self, write: write.table != "events" or put(self, write))
        async with rig.started():
            pass
    assert rig.sql("SELECT outcome FROM runs") == [(None,)]
    async with rig.started() as lab:
        result = await lab.client.result(run_id)
        assert crashes(result) == 1
        as_from_all_rows(lab, result)


async def test_damage_is_named_and_costs_no_more_than_it_must(rig):
    run_id = await rig.killed_after(30)
    rig.sql("UPDATE checkpoints SET state = json_set(state, '$.evaluator.windows', 7)")
    rig.sql("UPDATE commands SET name = 'stark' WHERE name = 'start'")
    async with rig.started() as lab:
        as_from_all_rows(lab, await lab.client.result(run_id))
    named = [message for (message,) in rig.sql("SELECT message FROM events WHERE code = 'record_damaged'")]
    assert ["commands" in named[0], "checkpoint" in named[1], len(named)] == [True, True, 2]

    rig.forget_checkpoints()
    rig.sql("UPDATE points SET deviation_nm = deviation_nm + 633 WHERE step = 3")
    async with rig.started() as lab:
        await until(lambda: len(rig.sql("SELECT 1 FROM events WHERE code = 'record_damaged'")) == 4)
        assert (await refusal(lab.client.resume()))[0] == "nothing_to_resume"
        await lab.client.move(1)


@pytest.mark.parametrize("crowded", [False, True], ids=["alone", "behind another rig's runs"])
async def test_a_start_reads_few_rows_of_a_database_that_holds_many(rig, monkeypatch, crowded):
    run_id = await rig.killed_after(5)
    history.multiply(rig.path, points=5000, others=8000)
    if crowded:
        rig.sql("UPDATE runs SET rig = 'other', number = 1000 - number WHERE number < 0")
    checked, check = Counter(), rows._checked
    monkeypatch.setattr(
        rows, "_checked", lambda table, *row: checked.update([table.name]) or check(table, *row)
    )
    monkeypatch.setattr("daq.service.REMEMBERED", 50)
    rig.may_read.clear()
    async with rig.started() as lab:
        assert lab.heard.of(State)[-1].resumable_run_id == run_id
        assert (checked["commands"], checked["runs"] < 5, checked.total() < 300) == (50, True, True)


async def test_a_run_goes_on_behind_its_last_point_though_the_samples_were_not_stored(rig):
    run_id = await rig.killed_after(150)
    rig.sql("DELETE FROM blocks")
    rig.sql("DELETE FROM tallies WHERE counted = 'blocks'")
    async with rig.started() as lab:
        await lab.resume()
        await lab.client.result(run_id)
    assert rig.sql("SELECT step FROM points ORDER BY first_sample") == [(step,) for step in range(WINDOWS)]


async def test_a_checkpoint_taken_at_any_point_changes_no_number(lab):
    run_id = (await lab.client.run(DRIFT | {"duration_s": 1})).run_id
    with lab.archive() as archive:
        run, real = archive.run(run_id), archive.points(run_id)
    for seed in range(10):
        rng, cycle, points = random.Random(seed), 1, []
        for point in real:
            cycle += rng.random() < 0.03
            alarms = rng.choice([[], [], ["room_changing"], ["board_too_coarse"]])
            points += [replace(point, cycle=cycle, alarms=alarms)] if rng.random() < 0.9 else []
        unbroken, summary = DriftEvaluator(), Summary(run)
        for point in points:
            unbroken.add(point)
            summary.evaluator.add(point)
            if rng.random() < 0.1:
                summary = Summary.restored(run, json.loads(json.dumps(summary.state(), allow_nan=False)))
        assert summary.evaluator.evaluate(run, lab.rig) == unbroken.evaluate(run, lab.rig)
    assert Summary.restored(run, summary.state() | {"form": "0.0/1"}).evaluator.windows == 0


@pytest.mark.parametrize(("other_mm", "least_s"), [(None, 0.224), (9.0, 0.447)])
async def test_a_plan_of_absurdly_many_windows_is_refused_with_a_way_out(lab, other_mm, least_s):
    plan = DRIFT | {"duration_s": 31 * 86_400, "other_position_mm": other_mm}
    code, message = await refusal(lab.client.start(plan))
    assert (code, f"average_s to {least_s} or more" in message) == ("bad_plan", True)
    await lab.client.start(plan | {"average_s": least_s})
