import math

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from simulators.counter import Counter
from simulators.physics import air_index
from simulators.spec import Fault, WorldSpec, quickened
from simulators.world import World
from tests.simulators.ideal import CIDDOR, WAVELENGTH_MM, ideal

NM = 1e-6


@pytest.mark.parametrize(
    ("celsius", "humidity", "pascal", "ciddor"),
    [
        (20, 0, 101325, 1.0002718),
        (20, 0, 60e3, 1.000160924),
        (20, 100, 1e5, 1.000267394),
        (5, 0, 1e5, 1.000282756),
    ],
)
def test_the_index_agrees_with_the_ciddor_values_of_nist(celsius, humidity, pascal, ciddor):
    assert air_index(633, celsius, pascal, humidity) == pytest.approx(ciddor, abs=7e-9)


@pytest.mark.parametrize(("celsius", "ohm"), [(0, 32650), (20, 12493), (25, 10000)])
def test_a_probe_follows_the_usual_10_kilohm_curve(celsius, ohm):
    assert World(ideal(weather={"temperature_c": celsius})).probe_ohm("102", 0.0) == pytest.approx(
        ohm, rel=2e-4
    )


@pytest.mark.parametrize(("fold", "sign"), [(2, 1), (4, -1)])
def test_the_laser_sees_the_expanded_stage_through_air(fold, sign):
    world = World(ideal(laser={"fold": fold, "sign": sign}, weather={"temperature_c": 21}))
    world.axis.start_move(1, 50, 100)
    cycles = world.phase_cycles(1, 3.0) - world.phase_cycles(1, 0.0)
    assert world.true_position_mm(3.0) == 50
    expected_mm = (CIDDOR - 0.955e-6) * 50 * (1 + 23.6e-6)
    assert sign * cycles * WAVELENGTH_MM / fold == pytest.approx(expected_mm, abs=NM)


def test_pressure_acts_on_the_dead_path_and_the_tracker():
    world = World(
        ideal(dead_path_mm=-40, faults=[{"kind": "room_step", "channel": "pressure", "value": 1000}])
    )
    laser, tracker = (np.diff(world.phase_cycles(axis, np.array([0.0, 9.0])))[0] for axis in (1, 2))
    assert laser * WAVELENGTH_MM / 2 == pytest.approx(-40 * 2.68e-6, rel=2e-3)
    assert tracker * WAVELENGTH_MM / 4 == pytest.approx(70 * 2.68e-6, rel=2e-3)


def test_the_loop_grows_and_the_truth_does_not():
    world = World(ideal(dead_path_mm=0, faults=[{"kind": "room_step", "value": 1}]))
    assert world.optical_path_mm(1e5) / CIDDOR == pytest.approx(NM * (95 * 23.6 - 100 * 1.3), rel=1e-5)
    assert world.true_position_mm(1e5) == 0


def test_bodies_lag_a_swing_and_a_step():
    bodies = {"stage": {"lag_s": 100, "core_lag_s": 100}}
    world = World(ideal(bodies=bodies, weather={"swing_k": 1, "swing_period_s": 200 * math.pi}))
    t = np.linspace(0, 1000, 50)
    assert world.surface_c("stage", t) == pytest.approx(20 - np.cos(t / 100 - math.pi / 4) / math.sqrt(2))
    assert world.metal_c("stage", t) == pytest.approx(20 - np.sin(t / 100) / 2)
    world = World(ideal(bodies=bodies, faults=[{"kind": "room_step", "value": 1}]))
    assert world.metal_c("stage", t) == pytest.approx(21 - (1 + t / 100) * np.exp(-t / 100), abs=1e-3)


def test_the_stage_warms_while_it_works_and_then_cools():
    world = World(ideal(stage={"self_heating_k": 1, "self_heating_lag_s": 50}))
    world.axis.start_move(0, 50, 1)
    warm = 1 - 1 / math.e
    assert world.surface_c("stage", np.array([50.0, 100.0])) - 20 == pytest.approx(
        [warm, warm / math.e], abs=1e-3
    )


def test_calibration_errors_change_readings_and_not_the_truth():
    errors = {"wavelength_ppm": 1, "misalignment_mrad": 2, "pressure_pa": 30, "probes_k": {"102": 5}}
    wrong, right = World(ideal(calibration=errors, dead_path_mm=0)), World(ideal(dead_path_mm=0))
    for world in (wrong, right):
        world.axis.start_move(0, 50, 100)
    assert wrong.phase_cycles(1, 2.0) / right.phase_cycles(1, 2.0) - 1 == pytest.approx(-3e-6, rel=1e-4)
    assert wrong.station_reading("pressure", 2.0) == 101355
    assert wrong.probe_ohm("102", 2.0) == pytest.approx(10000, rel=2e-4)
    assert (wrong.true_position_mm(2.0), wrong.air("pressure", 2.0)) == (50, 101325)


def test_cyclic_error_and_noise_have_their_stated_sizes():
    worlds = [World(ideal(laser=laser)) for laser in ({}, {"cyclic_first_nm": 3, "cyclic_second_nm": 1})]
    for world in worlds:
        world.axis.start_move(0, 1, WAVELENGTH_MM / 2 / CIDDOR)
    t = 1 + np.arange(4000) / 4000
    clean, cyclic, noisy = (
        w.phase_cycles(1, t) * 316.4957 for w in [*worlds, World(ideal(laser={"noise_nm": 2}))]
    )
    assert abs(np.fft.rfft(cyclic - clean))[1:4] / 2000 == pytest.approx([3, 1, 0], abs=1e-3)
    assert noisy.std() == pytest.approx(2, rel=0.05)
    assert abs(np.corrcoef(noisy[1:], noisy[:-1])[0, 1]) < 0.06


def test_a_world_depends_on_its_seed_and_not_on_how_it_is_asked():
    worlds = [World(WorldSpec(seed=seed)) for seed in (1, 1, 2)]
    for world in worlds:
        for step in range(5):
            world.axis.start_move(step, 7.0 * step, 50)
    t = np.random.default_rng(0).uniform(0, 6, 20_000)
    whole = worlds[0].phase_cycles(1, t)
    assert [worlds[1].phase_cycles(1, each) for each in t[:50]] == pytest.approx(whole[:50], abs=1e-7)
    assert np.abs(worlds[2].phase_cycles(1, t) - whole).max() > 0.1


@pytest.mark.parametrize("seed", range(20))
def test_in_quickened_weather_every_correction_matters_in_any_20_s(seed):
    world = World(quickened(WorldSpec(seed=seed, stage={"start_mm": 50})))
    t = 5000.0 * seed + np.arange(0, 200, 0.1)

    def least_change(values):
        windows = sliding_window_view(values, 201)
        return np.abs(windows - windows[:, :1]).max(axis=1).min()

    assert least_change(world.optical_path_mm(t)) > 150 * NM
    assert least_change(40 * world.index(t)) > 25 * NM
    assert least_change(world.growth_mm(t)) > 25 * NM
    assert least_change(50 * 23.6e-6 * world.metal_c("stage", t)) > 25 * NM
    assert np.abs(np.diff(world.growth_mm(t))).max() / 0.1 < 15 * NM
    assert np.abs(np.diff(90 * world.index(t))).max() < 1.5 * NM


def counted_and_lost(world, polarity=1, axis=1):
    t, counter = np.arange(1, 1001) / 1000, Counter(world, axis, polarity, 0.0)
    first, second = counter.count(t[:300]), counter.count(t[300:])
    lost = np.concatenate([first.cycles, second.cycles]) - world.phase_cycles(axis, t)
    return np.concatenate([first.measurement, second.measurement]), lost - lost[0]


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize("duration_s", [0.0002, 0.1])
def test_a_beam_break_loses_the_motion_and_runs_away_at_the_reference_rate(polarity, duration_s):
    world = World(ideal())
    world.axis.start_move(0, 10, 10)
    world.inject(Fault(kind="beam_break", duration_s=duration_s, value=3), 0.2504)
    measurement, lost = counted_and_lost(world, polarity)
    moved = 10 * duration_s * 2 * CIDDOR / WAVELENGTH_MM
    assert lost[-1] == pytest.approx(round(3 - moved - polarity * 2.4e6 * duration_s), abs=1e-6)
    assert (measurement.min() < 0.5) == (duration_s > 0.002)
    assert counted_and_lost(world, polarity, axis=2)[1] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("start_mm", "target_mm"), [(0, 50), (50, 0)])
@pytest.mark.parametrize(("speed", "too_fast"), [(78, False), (80, True)])
def test_counts_are_lost_above_the_speed_that_the_split_frequency_allows(
    start_mm, target_mm, speed, too_fast
):
    world = World(ideal(laser={"split_mhz": 0.5, "fold": 4}, stage={"start_mm": start_mm}))
    world.axis.start_move(0, target_mm, speed)  # The limit is 0.5 MHz × λ / 4 = 79.1 mm/s.
    assert (abs(counted_and_lost(world)[1][-1]) > 0.5) == too_fast
