import asyncio
import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daq.contract import Case
from daq.contract.rig import connected as on_simulator
from daq.contract.stage import CRAWL_MM_S, assert_motion_ends, assert_moves_to, at_rest
from daq.contract.world import ideal
from drivers.errors import CommandRefused, InstrumentError, NoReply, ProtocolError
from drivers.roles import Identity, StageFault, StageStatus
from drivers.stages.aerotech import Aerotech
from simulators.bench import Bench
from tests.drivers.peer import Held, Script, until
from tests.drivers.test_any_bytes import build, damaged, edits, run, sizes


def lines(answers, *accepted):
    return {f"{q}\n".encode(): f"{a}\n".encode() for q, a in (answers | dict.fromkeys(accepted, "%")).items()}


# After the EPICS drivers and BLISS, not after our simulator.
RUN = 'PROGRAM RUN 5, "HomeAsync.bcx"'
STATUS, LINEAR = b"AXISSTATUS(X)\n", b"LINEAR X 12.5 F5\n"
ENSEMBLE = lines(
    {
        "PLANESTATUS(0)": "%0",
        "GETPARM(@0, 140)": "%Y",
        "GETPARM(@1, 140)": "%X",
        "VERSION": "!",
        "AXISSTATUS(X)": "%-2147483641",
        "PFBKPROG(X)": "%12.500000",
        "AXISFAULT(X)": "%0",
        "GETPARM(X, 37)": "%-50",
        "GETPARM(X, 38)": "%50",
        "GETPARM(X, 210)": "%1",
        "GETPARM(X, 62)": "%0",
        "GETPARM(X, 129)": "#",
    },
    *("WAIT MODE NOWAIT", "ABS", "LINEAR X 12.5 F5", "ABORT X", "FAULTACK X"),
    *("IGLOBAL(32) = 1", "IGLOBAL(33) = 1", RUN, "PROGRAM STOP 5"),
)
A3200_STATUS = "~STATUS (X, AxisStatus) (X, DriveStatus) (X, AxisFault)"
A3200 = lines(
    {
        "PLANESTATUS(0)": "!",
        "~VERSION": "%4.09",
        A3200_STATUS: f"%{1 | 1 << 22} {1 | 1 << 25} 0",
        "~STATUS (X, ProgramPositionFeedback)": "%12.5",
        "~STATUS(2, TaskErrorCode)": "%0",
        "SoftwareLimitLow.X": "%-50",
        "SoftwareLimitHigh.X": "%50",
        "SoftwareLimitSetup.X": "%1",
        "BacklashDistance.X": "%0",
        "$strtask0 = GETPARMSTRING X, PARAMETERID_UnitsName": "!",
    },
    *("~TASK 2", "~TASK 3", "~STOPTASK", "~INITQUEUE", "WAIT MODE AUTO", "MOVEABS X 12.5 5", "ABORT X"),
)
AT_REST = StageStatus(12.5, moving=False, on_target=True, homed=True, enabled=True)


@pytest.fixture
def connected(peer_on, closing):
    async def connect(answers, **given):
        peer = peer_on("tcp", answers)
        stage = closing(Aerotech(Aerotech.Settings(address=peer.address, **{"timeout_s": 20} | given)))
        peer.identity = await stage.connect()
        return peer, stage

    return connect


def commands(peer):
    questions = (b"STATUS", b"GETPARM", b"PFBK", b"AXISFAULT", b"VERSION", b"SoftwareLimit", b"Backlash")
    return [line.decode()[:-1] for line in peer.heard if not any(word in line for word in questions)]


async def use(stage):
    status, travel = await stage.status(), await stage.travel_mm()
    assert all(map(math.isfinite, (status.position_mm, *travel)))
    await stage.start_move(12.5, 5)
    await stage.stop()
    return status, travel


async def test_an_ensemble_from_start_to_end(connected):
    peer, stage = await connected(ENSEMBLE)
    assert peer.identity == Identity("Aerotech Ensemble, axis X")
    assert await use(stage) == (AT_REST, (-50, 50))
    assert commands(peer) == ["WAIT MODE NOWAIT", "WAIT MODE NOWAIT", "ABS", "LINEAR X 12.5 F5", "ABORT X"]


async def test_an_a3200_from_start_to_end(connected):
    peer, stage = await connected(A3200)
    assert (peer.identity, commands(peer)) == (Identity("Aerotech A3200, axis X", "", "4.09"), ["~TASK 3"])
    assert await use(stage) == (AT_REST, (-50, 50))
    queue = ["~TASK 2", "~STOPTASK", "~INITQUEUE", "WAIT MODE AUTO"]
    assert commands(peer) == ["~TASK 3", *queue, "MOVEABS X 12.5 5", "~TASK 3", "ABORT X"]


async def test_a_signed_status_word_and_the_plane(connected):
    # 0x9C280202: homed, and neither enabled nor moving.
    peer, stage = await connected(ENSEMBLE | {STATUS: b"%-1675099646\n"})
    assert await stage.status() == StageStatus(12.5, False, False, homed=True, enabled=False)
    peer.answers[STATUS] = b"%%%d\n" % (1 << 11)
    assert (await stage.status()).detail == "the controller's calibration table is on"
    peer.answers[b"PLANESTATUS(0)\n"] = b"%1\n"
    assert (await stage.status()).moving


@pytest.mark.parametrize(
    ("word", "fault"),
    [
        (1, "following_error"),
        (9, "limit_switch"),
        (1 << 11, "stopped_elsewhere"),
        (-(1 << 31), "controller_error"),
    ],
)
async def test_fault_bits(connected, word, fault):
    _, stage = await connected(ENSEMBLE | {b"AXISFAULT(X)\n": b"%%%d\n" % word})
    assert (await stage.status()).fault == StageFault(fault)


@pytest.mark.parametrize(
    ("reply", "error"),
    [(b"!\n", CommandRefused), (b"#\n", CommandRefused), (b"$\n", NoReply), (b"%1\n", ProtocolError)],
)
async def test_the_first_byte_of_an_answer(connected, reply, error):
    _, stage = await connected(ENSEMBLE | {LINEAR: reply})
    with pytest.raises(error):
        await stage.start_move(12.5, 5)


async def test_a_wrong_axis_name_is_refused(connected):
    with pytest.raises(CommandRefused, match="no axis 'Z'"):
        await connected(ENSEMBLE | lines({"AXISSTATUS(Z)": "!"}), axis="Z")


@pytest.mark.parametrize(
    ("world", "keys"),
    [({"axes": 1}, {}), ({"axes": 3, "tells_texts": True}, {}), ({"axes": 3}, {"axis_index": 2})],
)
async def test_an_ensemble_homes_the_axis_whose_number_is_known(world, keys):
    case = Case("stage", "aerotech", settings=keys)
    async with on_simulator(case, aerotech=world, stage={"homed": False}) as rig:
        await rig.driver.start_home()
        assert (await at_rest(rig)).homed


@pytest.mark.parametrize(("texts", "keys"), [(False, {}), (True, {"axis_index": 1})])
async def test_an_ensemble_moves_but_does_not_home_an_axis_whose_number_is_in_doubt(texts, keys):
    case = Case("stage", "aerotech", settings=keys)
    async with on_simulator(case, aerotech={"axes": 3, "tells_texts": texts}) as rig:
        with pytest.raises(CommandRefused, match="axis_index"):
            await rig.driver.start_home()
        await assert_moves_to(rig, 1)


@pytest.mark.parametrize("family", ["ensemble", "a3200"])
class TestSetUp:
    @staticmethod
    def simulated(family, keys=(), **world):
        case = Case("stage", "aerotech", settings=dict(keys), links=("tcp",))
        return on_simulator(case, aerotech={"family": family, "tells_texts": True, **world})

    @pytest.mark.parametrize(
        ("world", "words"), [({"soft_limits": False}, "soft_limits_mm"), ({"unit": "inch"}, "millimetres")]
    )
    async def test_no_travel_or_another_unit_is_refused(self, family, world, words):
        with pytest.raises(CommandRefused, match=words):
            async with self.simulated(family, **world):
                pass

    async def test_a_setting_stands_in_for_soft_limits_that_are_off(self, family):
        async with self.simulated(family, {"soft_limits_mm": (0, 40)}, soft_limits=False) as rig:
            assert (await rig.driver.travel_mm(), rig.driver.cautions) == ((0, 40), [])
            with pytest.raises(CommandRefused, match="outside"):
                await rig.driver.start_move(41, 10)
            await assert_moves_to(rig, 1)

    async def test_backlash_compensation_is_told(self, family):
        async with self.simulated(family, backlash_mm=0.002) as rig:
            (caution,) = rig.driver.cautions
            assert "0.002 mm of backlash" in caution
            assert (rig.driver.facts["BacklashDistance"], rig.driver.facts["UnitsName"]) == (0.002, "mm")


async def test_limits_that_are_off_and_a_calibration_table_are_told(connected):
    _, stage = await connected(ENSEMBLE | lines({"GETPARM(X, 210)": "%0", "AXISSTATUS(X)": f"%{1 << 12}"}))
    assert await stage.travel_mm() == (-50, 50)
    table, limits = stage.cautions
    assert "calibration table" in table
    assert "soft limits are off" in limits


@pytest.mark.parametrize(
    "answers",
    [
        ENSEMBLE | lines({"AXISSTATUS(X)": f"%{7 | 1 << 13}"}),
        A3200 | lines({A3200_STATUS: f"%{1 | 1 << 22 | 1 << 8} {1 | 1 << 25} 0"}),
        A3200 | lines({A3200_STATUS: f"%{1 | 1 << 22 | 1 << 17} {1 | 1 << 25} 0"}),
    ],
)
async def test_an_axis_that_is_jogged_or_under_the_joystick_is_not_at_rest(connected, answers):
    _, stage = await connected(answers)
    assert (await stage.status()).moving


async def test_a_stop_goes_out_behind_an_open_question_and_voids_the_move(connected):
    held = Held(b"%\n")
    peer, stage = await connected(ENSEMBLE | {b"ABS\n": held})
    move = asyncio.ensure_future(stage.start_move(12.5, 5))
    await held.reached.wait()
    stopping = asyncio.create_task(stage.stop())
    await until(lambda: b"ABORT X\n" in peer.heard)
    held.release.set()
    await stopping
    with pytest.raises(CommandRefused, match="a stop"):
        await move
    assert LINEAR not in peer.heard
    assert await stage.status() == AT_REST


async def test_homing_that_cannot_be_recalled_is_aborted_when_it_begins(connected):
    peer, stage = await connected(ENSEMBLE | {b"PROGRAM STOP 5\n": b"!\n"})
    homing = asyncio.ensure_future(stage.start_home())
    await until(lambda: RUN in commands(peer))
    stopping = asyncio.create_task(stage.stop())
    await homing
    await until(lambda: commands(peer).count("ABORT X") == 2)
    peer.answers[STATUS] = b"%%%d\n" % (1 | 1 << 14)
    await stopping
    abort = "ABORT X"
    assert commands(peer)[1:] == [
        "IGLOBAL(32) = 1",
        "IGLOBAL(33) = 1",
        RUN,
        abort,
        "PROGRAM STOP 5",
        abort,
        abort,
    ]


@pytest.mark.parametrize(("family", "homing"), [("ensemble", True), ("a3200", True), ("a3200", False)])
async def test_motion_that_waits_in_the_controller_does_not_survive_a_stop(monkeypatch, family, homing):
    monkeypatch.setattr("simulators.wire.aerotech_commands._START_S", 0.2)
    case = Case("stage", "aerotech", world={"aerotech": {"family": family}})
    async with on_simulator(case, stage={"start_mm": 40, "home_speed_mm_s": CRAWL_MM_S}) as rig:
        stage = rig.driver
        starting = asyncio.ensure_future(stage.start_home() if homing else stage.start_move(0, CRAWL_MM_S))
        await until(lambda: stage._goal)
        await stage.stop()
        await starting
        await asyncio.sleep(0.3)
        await assert_motion_ends(rig)
        assert (await stage.status()).fault is None


async def test_the_simulator_begins_a_queued_move_when_its_client_has_gone(monkeypatch):
    monkeypatch.setattr("simulators.wire.aerotech_commands._START_S", 0.2)
    async with on_simulator(Case("stage", "aerotech", world={"aerotech": {"family": "a3200"}})) as rig:
        starting = asyncio.ensure_future(rig.driver.start_move(1, 10))
        await asyncio.sleep(0.1)
        await rig.driver.close()
        await asyncio.gather(starting, asyncio.sleep(0.15), return_exceptions=True)
        assert [move.target_mm for move in rig.bench.moves()] == [1]


async def test_an_ensemble_without_the_homing_program_is_not_homed():
    async with on_simulator(Case("stage", "aerotech"), aerotech={"home_program": False}) as rig:
        with pytest.raises(CommandRefused, match=r"install Aerotech's HomeAsync\.bcx"):
            await rig.driver.start_home()
        assert rig.bench.moves() == []


@pytest.mark.parametrize(
    ("family", "motion"),
    [("ensemble", "HOME @0"), ("ensemble", "LINEAR @0 1 F10"), ("a3200", "MOVEABS X 1 10")],
)
async def test_the_simulator_lets_no_abort_past_a_command_that_waits(family, motion):
    with Bench(ideal(aerotech={"family": family}), models={"stage": "aerotech"}) as bench:
        reader, writer = await asyncio.open_connection(bench.host, bench.ports["stage"])
        writer.write(f"{motion}\nABORT X\n\n".encode())
        assert await reader.readexactly(6) == b"%\n%\n!\n"
        assert ([move.stopped for move in bench.moves()], bench.is_moving()) == ([False], False)
        writer.close()


@pytest.mark.parametrize("answers", [ENSEMBLE, A3200], ids=["ensemble", "a3200"])
class TestAnyBytes:
    @staticmethod
    @settings(max_examples=60)
    @given(st.data(), edits, sizes)
    def test_any_answer_gives_a_value_or_a_named_error(answers, data, changes, piece_sizes):
        request = data.draw(st.sampled_from(sorted(answers)))
        good = answers[request]
        script = Script(
            answers | {request: [good] * data.draw(st.integers(0, 2)) + [damaged(good, changes), good]}
        )
        with suppress(InstrumentError):
            run(build(Aerotech)(), use, script, piece_sizes)

    @staticmethod
    @settings(max_examples=10)
    @given(sizes)
    def test_splitting_an_answer_changes_nothing(answers, piece_sizes):
        assert run(build(Aerotech)(), use, Script(answers), piece_sizes) == (AT_REST, (-50, 50))
