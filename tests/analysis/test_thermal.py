"""The fit, against the simulator's closed-form temperatures."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from daq.analysis.thermal import Unidentified, identify
from daq.analysis.thermal_fit import Part
from daq.analysis.thermal_series import MOST_BINS, Stretch, binned, warming_k
from simulators.signals import Waves, chance

TIME_S = np.arange(0.0, 3600, 12)
STAGE, SLED, STEEL = Part("stage", 2242, 0, 65), Part("sled", -130, 0, 3.75), Part("steel", -1100, 0, 32)


def room(seed, swing_k=0.1, period_s=1200, drift_k=0.05):
    return Waves.drift(chance(seed, "room"), drift_k, 300, 86_400, 0.5) + Waves.swing(
        swing_k, period_s, False
    )


def stretch(seed, *members, wander_nm=0.0, time_s=TIME_S, offset_nm=0.0):
    """Each member is (its probe's waves, nm/K, lag)."""
    rng, n = np.random.default_rng(seed), len(time_s)
    wander = lfilter([wander_nm * (1 - 0.95**2) ** 0.5], [1, -0.95], rng.normal(size=n + 100))[100:]
    growth = sum(gain * waves.lagged(lag_s)(time_s) for waves, gain, lag_s in members)
    probes = np.column_stack([20 + waves(time_s) + rng.normal(0, 4e-5, n) for waves, _, _ in members])
    return Stretch(time_s, offset_nm + growth + wander + rng.normal(0, 0.2, n), probes)


def scores(one, gain, lag_s):
    return np.array([(one.nm_per_k - gain) / one.u_nm_per_k, (one.lag_s - lag_s) / one.u_lag_s])


def coverage(seeds, wander_nm):
    """The stage's errors in units of their uncertainty, with the truth drawn as the settings state."""
    found = []
    for seed in seeds:
        rng, air = np.random.default_rng([seed, 1]), room(seed)
        gain, sled = rng.normal(2242, 65), (air.lagged(1800), rng.normal(-130, 3.75), rng.uniform(0, 60))
        data = stretch(seed, (air.lagged(600), gain, 20), sled, wander_nm=wander_nm)
        found.append(scores(identify([data], [STAGE, SLED]).fitted[0], gain, 20))
    return np.array(found)


def test_the_uncertainty_covers_the_truth_though_the_residuals_are_correlated():
    found = coverage(range(40), wander_nm=1.0)
    assert (np.mean(np.abs(found) < 2, axis=0) >= 0.87).all()
    assert np.sqrt(np.mean(found**2, axis=0)) == pytest.approx([1, 1], abs=0.35)


def test_members_that_move_apart_are_both_found_across_datums():
    members = (room(1), 2330, 20), (room(2, period_s=700), -1050, 75)
    data = [stretch(i, *members, time_s=TIME_S[:130] + 1700 * i, offset_nm=500 * i) for i in range(3)]
    found = identify(data, [STAGE, STEEL])
    for one, (_, gain, lag_s) in zip(found.fitted.values(), members, strict=True):
        assert np.abs(scores(one, gain, lag_s)).max() < 3
        assert one.u_nm_per_k < 3
    assert found.fitted_range_nm < 2 < 20 < found.present_range_nm


def test_a_member_that_stands_still_is_held():
    found = identify([stretch(0, (room(0), 2330, 20), (room(1, 0, drift_k=1e-5), -135, 0))], [STAGE, SLED])
    assert list(found.fitted) == [0]
    assert np.abs(scores(found.fitted[0], 2330, 20)).max() < 3


def test_an_error_that_moves_in_step_with_the_probe_enters_the_uncertainty():
    data = stretch(0, (room(0), 2330, 20))
    one_percent_nm = 23.3 * room(0).lagged(20)(TIME_S)[:, None]
    found = identify([Stretch(TIME_S, data.reading_nm, data.probes_c, one_percent_nm)], [STAGE])
    assert found.fitted[0].u_nm_per_k == pytest.approx(23.3, rel=0.01)


def changed_late():
    """The first two thirds call for other settings, and the rest for the present ones."""
    early, late = stretch(0, (room(0), 2400, 20)), stretch(0, (room(0), 2242, 0))
    return Stretch(TIME_S, np.where(TIME_S < 2400, early.reading_nm, late.reading_nm), early.probes_c)


@pytest.mark.parametrize(
    ("code", "words", "data", "parts"),
    [
        ("too_short", "record for longer", stretch(0, (room(0), 2330, 20))[:30], [STAGE]),
        ("too_little", "'stage' by 0.00", stretch(0, (room(0, 3e-4, drift_k=1e-4), 2330, 20)), [STAGE]),
        ("too_little", "noise", stretch(0, (room(0, 0.003, drift_k=1e-4), 2330, 20), wander_nm=5), [STAGE]),
        ("too_alike", "'steel'", stretch(0, (room(0), 2330, 20), (room(0), -1150, 20)), [STAGE, STEEL]),
        ("unphysical", "sign", stretch(0, (room(0), -2330, 20)), [STAGE]),
        ("unphysical", "leads", stretch(0, (room(0), 2330, -20)), [STAGE]),
        ("unphysical", "lags", stretch(0, (room(0), 2330, 900)), [STAGE]),
        ("no_better", "keep them", stretch(0, (room(0), 2242, 0)), [STAGE]),
        ("no_better", "has not seen", changed_late(), [STAGE]),
    ],
)
def test_refusals(code, words, data, parts):
    with pytest.raises(Unidentified, match=words) as caught:
        identify([data], parts)
    assert caught.value.code == code


@given(st.floats(0.1, 200))
def test_the_lag_is_right_whether_bins_are_short_or_long_beside_it(lag_s):
    waves = Waves.swing(1, 1200, False)
    metal = warming_k(Stretch(TIME_S, TIME_S, waves(TIME_S)[:, None]), 0, lag_s)
    assert np.ptp((metal - waves.lagged(lag_s)(TIME_S))[200:]) < 2e-5


def test_bins_are_bounded_and_never_span_a_datum_or_a_gap():
    times_s = [t for t in range(30_000) if not 20_000 < t < 21_000]
    found = binned(((t // 10_007, [t, 2 * t + 1e6 * (t // 10_007), 20.0]) for t in times_s), 1.0, 1)
    assert MOST_BINS / 2 <= sum(map(len, found)) <= MOST_BINS
    assert len(found) == 3
    for i, one in enumerate(found):
        assert one.reading_nm == pytest.approx(2 * one.time_s + 1e6 * i)
    assert len(binned(((1, [t, 0.0, 20.0]) for t in times_s), 1.0, 1)) == 2
