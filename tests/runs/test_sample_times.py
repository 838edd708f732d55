import numpy as np
import pytest

from daq.runs.sample_times import SampleTimes

RATE_HZ, SAMPLES = 1e6, 200_000


def dated(true_rate_hz, blocks):
    """Blocks whose own dates waver by a millisecond."""
    true_s = np.arange(blocks) * SAMPLES / true_rate_hz
    seen_s = true_s + np.random.default_rng(0).uniform(0, 1e-3, blocks)
    times = SampleTimes()
    return true_s, *np.transpose([times.of(n * SAMPLES, SAMPLES, at, RATE_HZ) for n, at in enumerate(seen_s)])


def test_a_true_clock_keeps_its_nominal_rate():
    true_s, times_s, rates_hz = dated(RATE_HZ, 500)
    assert set(rates_hz) == {RATE_HZ}
    assert times_s - times_s[0] == pytest.approx(true_s, abs=1e-9)


@pytest.mark.parametrize("ppm", [-100, 100])
def test_a_crystal_that_is_off_neither_strays_nor_makes_time_jump(ppm):
    true_s, times_s, rates_hz = dated(RATE_HZ * (1 + ppm * 1e-6), 18_000)
    assert np.diff(times_s) == pytest.approx(SAMPLES / rates_hz[:-1], abs=1e-9)
    assert np.abs(times_s - true_s).max() < 0.01  # an hour at the nominal rate would stray by 0.36 s
    assert 1e6 * (rates_hz[3000:] / RATE_HZ - 1) == pytest.approx(ppm, abs=10)


def test_a_gap_or_a_far_date_starts_anew():
    times = SampleTimes()
    times.of(0, 100, 0.0, 1e3)
    assert times.of(130, 100, 0.1305, 1e3) == (0.1305, 1e3)
    assert times.of(230, 100, 5.0, 1e3) == (5.0, 1e3)
