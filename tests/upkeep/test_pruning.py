"""`dmi database prune`, and the holds that it respects."""

import json
import random
import signal
import sqlite3
import time
from contextlib import closing

import pytest

from daq.config.site import DatabaseSettings
from daq.errors import DmiError
from daq.store.damage import Pruned
from daq.store.queries import Archive
from daq.store.records import Write
from daq.upkeep import pruning
from daq.upkeep.check import check
from daq.upkeep.holds import hold_for_certificate, put_hold
from daq.upkeep.pruning import prune_samples, prune_trend
from daq.upkeep.pruning_plan import plan_samples, plan_trend
from daq.upkeep.sizes import used_and_reusable
from tests.release import outputs
from tests.release.test_stored_runs import IDS
from tests.upkeep.stock import add_run, add_trend, address, ago, blocks_by_run, contents, dmi, sql


def command(database, *words, status=0):
    done = dmi("database", *words, *address(database), status=status)
    return json.loads(done.stdout) if "--json" in words else done.stdout + done.stderr


def planned(database, before=None):
    return plan_samples(Archive(database), None, before)


def test_only_what_was_shown_goes_and_only_when_told(database):
    add_run(database, "old")
    add_run(database, "overtaken", outcome="interrupted")
    add_run(database, "certified")
    add_run(database, "open", outcome=None)
    add_run(database, "resumable", outcome="interrupted", rig="other")
    add_run(database, "long", days=29, started_days=60)
    add_trend(database, [100])
    command(database, "hold", "certified", "--reason", "certificate 17\x1b[2J")
    before, shown = contents(database), command(database, "prune", "--older-than-days", 30)
    for words in (
        "held: certificate 17 [2J",
        "has not ended",
        "still be resumed",
        "left no trace",
        "add --yes",
    ):
        assert words in shown
    plan = command(database, "prune", "--older-than-days", 30, "--json")
    assert [(run["run_id"], run["samples"]) for run in plan["runs"]] == [("old", 3000), ("overtaken", 3000)]
    assert contents(database) == before
    done = command(database, "prune", "--older-than-days", 30, "--yes", "--json")
    assert done == plan | {"removed": True}
    assert blocks_by_run(database) == dict.fromkeys(("certified", "open", "resumable", "long"), 3)
    assert contents(database, "blocks", "prunings") | {"blocks": 0, "prunings": 0} == before | {
        "blocks": 0,
        "prunings": 0,
    }
    assert check(database).ok


def test_what_is_to_go_must_be_named_and_a_rig_prunes_only_its_own(sqlite):
    for run_id, rig in (("a", "rig"), ("b", "rig"), ("c", "other")):
        add_run(sqlite, run_id, rig=rig)
    put_hold(sqlite, "b", "mine")
    for words in (
        [],
        ["--older-than-days", "nan"],
        ["--run", "c", "--name", "rig"],
        ["--run", "a", "--what", "trend"],
    ):
        command(sqlite, "prune", "--yes", *words, status=2)
    assert "nothing to remove" in command(sqlite, "prune", "--yes", "--run", "b")
    command(sqlite, "prune", "--yes", "--older-than-days", 0, "--name", "rig")
    assert blocks_by_run(sqlite) == {"b": 3, "c": 3}


def test_old_trend_goes_and_nothing_else(database, monkeypatch):
    monkeypatch.setattr(pruning, "BATCH_ROWS", 7)
    days = [random.Random(seed).uniform(0, 60) for seed in range(50)]
    add_trend(database, days)
    add_trend(database, [90], rig="other")
    add_run(database, "a")
    before = contents(database, "trend")
    shown = command(database, "prune", "--what", "trend", "--older-than-days", 30)
    assert f"would remove {sum(age > 30 for age in days) + 1} trend records" in shown
    prune_trend(database, *plan_trend(database, "rig", ago(30)))
    kept = sql(database, "SELECT seq FROM trend WHERE rig = 'rig' ORDER BY seq")
    assert kept == [(k,) for k, age in enumerate(days) if age <= 30]
    assert "Removed 1 trend" in command(
        database, "prune", "--what", "trend", "--older-than-days", 30, "--yes"
    )
    assert contents(database, "trend") == before


def test_the_room_is_as_large_as_was_shown_and_new_data_takes_it(database):
    empty = used_and_reusable(database)[0]
    add_run(database, "old", blocks=400)
    add_run(database, "behind it in the file", days=1)
    full = sum(used_and_reusable(database))
    shown = command(database, "prune", "--run", "old", "--yes", "--json")["bytes"]
    assert 0.9 < (full - empty) / shown < (1.1 if database.path else 1.5)
    add_run(database, "new", blocks=400)
    assert sum(used_and_reusable(database)) - full < 0.1 * shown


class Killed(BaseException):
    pass


@pytest.mark.parametrize("turns", [0, 2])
def test_pruning_that_is_cut_short_leaves_a_whole_run_or_a_pruned_one(database, monkeypatch, turns):
    add_run(database, "a", blocks=10)
    remove, done = pruning._remove_first, []

    def dying(*arguments):
        done.append(remove(*arguments))
        if len(done) > turns:
            raise Killed
        return done[-1]

    with monkeypatch.context() as patch:
        patch.setattr(pruning, "BATCH_ROWS", 2)
        patch.setattr(pruning, "_remove_first", dying)
        with pytest.raises(Killed):
            prune_samples(database, *planned(database))
    assert (blocks_by_run(database), check(database).ok) == ({"a": 10 - 2 * turns}, True)
    assert ("cut short" in command(database, "prune")) == bool(turns)
    if turns:
        with pytest.raises(Pruned):
            next(Archive(database).blocks("a", 9000))
    else:
        assert len(list(Archive(database).blocks("a"))) == 10
    assert prune_samples(database, *planned(database))
    assert (blocks_by_run(database), sql(database, "SELECT samples FROM prunings")) == ({}, [(10_000,)])


@pytest.mark.parametrize("tallied", [True, False], ids=["today's", "the release's"])
def test_a_reader_that_began_before_the_pruning_does_not_end_as_if_the_run_did(sqlite, tallied):
    add_run(sqlite, "a", blocks=40)
    if not tallied:
        sql(sqlite, "DELETE FROM tallies")
    next(blocks := Archive(sqlite).blocks("a"))
    prune_samples(sqlite, *planned(sqlite))
    with pytest.raises(Pruned):
        list(blocks)


def test_a_hold_or_a_resume_after_the_plan_still_spares_the_run(sqlite):
    add_run(sqlite, "a")
    add_run(sqlite, "b")
    plan = planned(sqlite)
    put_hold(sqlite, "a", "late")
    sqlite.write([Write("runs", {"run_id": "b", "ended_at": None, "outcome": None}, update=True)])
    assert [prune_samples(sqlite, run) for run in plan] == [False, False]
    assert (blocks_by_run(sqlite), sql(sqlite, "SELECT * FROM prunings")) == ({"a": 3, "b": 3}, [])


def test_a_writer_gets_its_turn_after_every_few_megabytes(sqlite, monkeypatch):
    add_run(sqlite, "a", blocks=100)
    left, clock = [100], iter(range(1000))

    def rest(seconds):
        assert seconds >= 1, "as long as the transaction took"
        with closing(sqlite3.connect(sqlite.path, timeout=0)) as link:
            link.execute("BEGIN IMMEDIATE")
            left.append(link.execute("SELECT count(*) FROM blocks").fetchone()[0])

    monkeypatch.setattr(pruning, "BATCH_BYTES", 110_000)
    monkeypatch.setattr(pruning, "time", type(time)("time"))
    vars(pruning.time).update(sleep=rest, monotonic=lambda: next(clock))
    prune_samples(sqlite, *planned(sqlite))
    assert left == [100, 75, 50, 25, 0, 0]


def test_ctrl_z_cannot_suspend_a_pruning_that_has_the_database_locked(sqlite):
    add_run(sqlite, "a")
    done = dmi("database", "prune", "--run", "a", "--yes", *address(sqlite))
    assert done.handlers == {signal.SIGTSTP: signal.SIG_IGN}


def test_a_role_that_only_reads_can_back_up_and_be_allowed_to_hold_but_not_to_prune(
    server, postgres, tmp_path
):
    add_run(server, "a")
    role = f"reader_{server.engine.url.database}"
    sql(server, f"CREATE ROLE {role} LOGIN PASSWORD '{postgres.password}'")
    sql(server, f"GRANT SELECT ON ALL TABLES IN SCHEMA public TO {role}")
    sql(server, f"GRANT SELECT ON ALL SEQUENCES IN SCHEMA public TO {role}")
    reader = DatabaseSettings(url=address(server)[1].replace("//dmi:", f"//{role}:"))
    as_reader = ("--database", reader.url.get_secret_value())
    dmi("database", "backup", tmp_path / "dmi.dump", *as_reader)
    assert "permission denied" in dmi("database", "prune", "--run", "a", "--yes", *as_reader, status=1).stderr
    assert "could not be held" in hold_for_certificate(reader, "a", "17")
    sql(server, f"GRANT INSERT ON holds TO {role}")
    assert hold_for_certificate(reader, "a", "17") is None
    assert [run.spared for run in planned(server)] == ["held: certificate 17"]


def test_holds_are_listed_and_lifted_one_at_a_time(sqlite):
    add_run(sqlite, "a")
    for reason in ("certificate 1", "dispute", "dispute"):
        command(sqlite, "hold", "last", "--reason", reason)
    command(sqlite, "hold", "nonesuch", status=2)
    assert "'certificate 1', 'dispute'" in command(sqlite, "lift", "a", status=2)
    command(sqlite, "lift", "a", "--reason", "dispute")
    assert [hold["reason"] for hold in command(sqlite, "holds", "--json")] == ["certificate 1"]
    assert "Lifted from run a: certificate 1" in command(sqlite, "lift", "a")
    assert prune_samples(sqlite, *planned(sqlite))
    assert "already been pruned" in command(sqlite, "hold", "a", status=1)


def test_damage_spares_a_run_and_a_damaged_hold_spares_all(sqlite):
    for run_id in "abc":
        add_run(sqlite, run_id)
    put_hold(sqlite, "a", "certificate 1")
    put_hold(sqlite, "b", "certificate 2")
    sql(sqlite, "UPDATE holds SET run_id = 'q' WHERE run_id = 'a'")
    sql(sqlite, "UPDATE runs SET kind = 'x' WHERE run_id = 'c'")
    with pytest.raises(DmiError, match="a hold is damaged"):
        planned(sqlite)
    command(sqlite, "lift", "--damaged")
    spared = {run.run_id: run.spared for run in planned(sqlite)}
    assert spared == {"a": None, "b": "held: certificate 2", "c": "its description is damaged"}


def test_runs_of_the_release_keep_their_results_and_say_where_their_samples_went(tmp_path):
    outputs.unpack(tmp_path)
    before = dmi("analyze", IDS["jitter"], "--json", cwd=tmp_path).stdout
    dmi("database", "prune", "--run", IDS["jitter"], "--yes", cwd=tmp_path)
    assert dmi("analyze", IDS["jitter"], "--json", cwd=tmp_path).stdout == before
    for words in (["reprocess"], ["export", "--what", "samples", "-o", "x.csv"]):
        assert "were pruned on" in dmi(*words, IDS["jitter"], cwd=tmp_path, status=1).stderr
