"""The campaign's judge must catch what is planted in a real trial."""

import asyncio
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from benchmarks.campaign import virtual
from benchmarks.campaign.diary import Halt, Permit, Strike
from benchmarks.campaign.evidence import gather
from benchmarks.campaign.installation import installed, open_servers
from benchmarks.campaign.judge import judge
from benchmarks.campaign.play import operating, play
from benchmarks.campaign.scenario import Mishap, Setting, Trial
from benchmarks.campaign.summary import as_text, summarise
from daq.alarms import Event
from simulators.axis import Move

PLAN = {"targets_mm": [1.0, 2.0], "cycles": 3, "directions": "both", "overrun_mm": 0.2}
PLAN |= {"specification": {"E_nm": 1000, "B_nm": 1}}
TRIAL = Trial(0, Setting("sqlite", "umd1-60", 0), PLAN, (Mishap("sigterm", "service", after_s=0.8),))
KILL = Mishap("kill", "service", after_s=0.3)
LAST = "first_sample = (SELECT max(first_sample) FROM points WHERE NOT reference)"


@pytest.fixture
async def installation(tmp_path):
    async with virtual.installed(TRIAL, tmp_path) as lab:
        yield lab


async def evidence_by_plant(lab):
    """One trial, and then its evidence again after each change to the database or the world."""
    async with operating(lab) as operator:
        diary = await play(lab, operator, TRIAL)
    found = {"nothing": gather(lab, TRIAL, diary)}
    await asyncio.sleep(0.2)
    lab.bench.world.axis.start_move(lab.bench.now(), 1.0, 10)
    found["move"] = gather(lab, TRIAL, diary)
    for name, statement in {
        "value": f"UPDATE points SET checksum = -1, deviation_nm = deviation_nm + 20 WHERE {LAST}",
        "deletion": f"DELETE FROM points WHERE {LAST}",
        "no samples": "DELETE FROM blocks",
    }.items():
        with closing(sqlite3.connect(lab.site.database.path("dmi.db"))) as database, database:
            database.executescript(f"DELETE FROM tallies; {statement}")
        found[name] = gather(lab, TRIAL, diary)
    return found


def broken(evidence):
    return {rule for rule, _ in judge(evidence).violations}


def changed(evidence, part, **changes):
    return replace(evidence, **{part: replace(getattr(evidence, part), **changes)})


@pytest.mark.real_time
@pytest.mark.timeout(300)
async def test_a_trial_kills_a_real_service_and_sees_its_run_through(monkeypatch):
    """A stall can break the rules that count seconds or nanometres, so those are left to `test_the_judge`."""
    monkeypatch.setattr("benchmarks.campaign.play.PATIENCE_S", 300)
    trial = replace(TRIAL, mishaps=(KILL,))
    with open_servers(trial.setting) as servers:
        async with installed(servers, trial.setting, "killed") as lab, operating(lab) as operator:
            evidence = gather(lab, trial, await play(lab, operator, trial))
    verdict = judge(evidence)
    assert (verdict.struck, verdict.outcome) == (["service kill"], "completed")
    assert broken(evidence) <= {"wrong_point", "unasked_move", "samples_lost"}


async def test_the_judge(installation):
    """One test, so that parallel workers do not each run the trial."""
    planted = await evidence_by_plant(installation)
    sound = planted["nothing"]
    verdict = judge(sound)
    assert (broken(sound), verdict.outcome, len(verdict.errors_nm["right"])) == (set(), "completed", 12)
    assert verdict.struck == ["service sigterm"]
    assert broken(planted["move"]) == {"unasked_move"}
    assert broken(planted["value"]) - {"unasked_move"} == {"wrong_point", "lost_point", "replay_differs"}
    assert broken(planted["deletion"]) - {"unasked_move"} == {"lost_point", "bad_ending"}
    assert "replay_differs" in broken(planted["no samples"])
    summary = summarise(0, [judge(planted["value"])], 1)
    assert (summary["trials_with_violations"], summary["kept_points"]["wrong"]) == ([0], 1)
    assert "wrong_point" in as_text(summary)
    check_excuses(sound)
    check_endings(sound)
    check_moves(sound)
    check_kill_loss(sound)
    check_verdicts(sound)


def check_verdicts(sound):
    assert sorted(judge(sound).decisions) == ["fail", "pass"]
    assert max(judge(sound).in_u) < 1
    truth = sound.stored.truth_nm
    for planted in ({"E_nm": 1001}, {"B_nm": 0.9}, {"E_nm": -5000}):
        assert broken(changed(sound, "stored", truth_nm=truth | planted)) == {"wrong_verdict"}


def check_excuses(sound):
    def grades(alarms, kind, outcome="completed"):
        point = replace(sound.stored.points[-1], alarms=alarms)
        run = replace(sound.stored.run, outcome=outcome)
        evidence = changed(sound, "stored", points=[point], errors_nm=[-10.5], run=run)
        return list(
            judge(changed(evidence, "diary", strikes=[Strike(0, Mishap(kind, "laser", 0))])).errors_nm
        )

    assert grades(["refractometer_disagrees"], "tracker_drift") == ["flagged"]
    assert grades(["refractometer_disagrees"], "slip") == ["wrong"]
    assert grades(["broker_lost"], "tracker_drift") == ["wrong"]
    assert grades([], "slip", "failed") == ["in_failed_run"]
    assert grades([], "slip", "aborted") == ["wrong"]


def check_endings(sound):
    for outcome in (None, "failed"):
        evidence = changed(sound, "stored", run=replace(sound.stored.run, outcome=outcome))
        result = sound.diary.result.model_copy(update={"outcome": outcome})
        assert broken(changed(evidence, "diary", result=result)) == {"bad_ending"}
    points = sound.stored.points
    twice = changed(sound, "stored", points=[*points, points[-1]], errors_nm=[0] * (len(points) + 1))
    assert "lost_point" in broken(twice)


def check_moves(sound):
    """A start at 1 s, a lost beam at 2 s, a resume at 3 s and a kill at 4 s."""
    alarm = Event(sound.stored.run.started_at, "alarm", "beam_lost", "", {"subject": "laser"})
    evidence = changed(sound, "stored", events=[(2, alarm)])
    evidence = changed(evidence, "diary", permits=[Permit(1, 1.01), Permit(3, 3.01)], halts=[Halt(4, "kill")])

    def unasked(*moves, kind="move"):
        moves = [(10.0, Move(start_s, start_s + 0.1, target_mm, kind)) for start_s, target_mm in moves]
        return "unasked_move" in broken(replace(evidence, moves=moves))

    assert [unasked((start_s, 2.0)) for start_s in (0.5, 1.5, 2.5, 3.5, 4.5)] == [True, False] * 2 + [True]
    assert not unasked((1.1, 9.5), (1.2, 0.8), (1.3, 2.2), (3.1, 9.5))
    assert all(unasked((1.1, target_mm)) for target_mm in (10.5, 9.4, 1.5))
    assert unasked((1.1, 2.0), (1.2, 9.5))
    assert unasked((1.1, 2.0), kind="home")


def check_kill_loss(sound):
    at = sound.stored.run.started_at
    events = [
        (1.0, Event(at, "info", "run_started", "")),
        (4.3, Event(at, "warning", "run_interrupted", "", {"cause": "service_died"})),
    ]
    evidence = changed(sound, "stored", events=events, block_ends_s=[4.1, 4.3, 9.0])
    verdict = judge(changed(evidence, "diary", strikes=[Strike(5.0, KILL)]))
    assert verdict.kill_losses_s == pytest.approx([0.7])
    assert "samples_lost" in dict(verdict.violations)
